"""The forms in which RevMan 5 and RevMan Web save a review's data."""
