"""Kernels of the life cycle model."""
