"""Planning the next trial from a fit of event trials."""
