"""The life cycle model, written again for other samplers."""
