"""The sections of the life cycle model's report."""
