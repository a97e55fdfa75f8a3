"""What the checks found, in words and as sections of the report."""
