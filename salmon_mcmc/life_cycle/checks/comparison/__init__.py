"""Runs or settings side by side."""
