"""Adding a year to a data set."""
