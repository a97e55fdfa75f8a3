"""Compiled kernels of the salmon models: arrays in, arrays out."""
