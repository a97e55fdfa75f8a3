"""The life cycle model on a data set."""
