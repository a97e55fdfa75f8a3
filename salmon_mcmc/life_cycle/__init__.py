"""The life cycle model, from its data to catch advice."""
