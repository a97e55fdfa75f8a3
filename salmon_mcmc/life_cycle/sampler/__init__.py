"""The Python side of the life cycle model's sampler."""
