"""Kernels of the tag model."""
