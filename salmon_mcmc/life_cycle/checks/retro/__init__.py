"""Refits without the last years."""
