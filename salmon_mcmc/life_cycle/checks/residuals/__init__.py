"""Residuals, and the tests on them."""
