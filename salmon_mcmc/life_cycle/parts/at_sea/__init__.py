"""Survival and maturing at sea."""
