"""Event trials that differ in entry rule and follow-up (Ellis 2021)."""
