"""Projections: catch rules, with and without feedback, tried in several worlds over many years."""
