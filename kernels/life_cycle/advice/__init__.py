"""Kernels of the forecast."""
