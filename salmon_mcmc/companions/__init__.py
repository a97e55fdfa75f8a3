"""The river and the tag model."""
