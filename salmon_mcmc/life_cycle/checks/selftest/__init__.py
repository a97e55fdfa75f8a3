"""Refits of data simulated from a fit."""
