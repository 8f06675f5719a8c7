"""What an update of a review changed."""
