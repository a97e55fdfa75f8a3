"""Kernels of the river model."""
