"""Network meta-analysis of event trials."""
