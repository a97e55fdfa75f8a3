"""Chains side by side in vector lanes: arithmetic, arrays, random numbers and proposals."""
