"""Kernels of the river and the tag model."""
