"""Reading, checking and writing data sets."""
