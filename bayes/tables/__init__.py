"""Reading files and checking columns. Knows no statistics."""
