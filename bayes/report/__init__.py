"""The HTML page and shared plots. Knows no model."""
