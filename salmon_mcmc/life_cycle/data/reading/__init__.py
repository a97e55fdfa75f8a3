"""Checks a data set's tables against each other, and lays them out as arrays."""
