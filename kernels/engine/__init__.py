"""Kernels that serve the runs of any model."""
