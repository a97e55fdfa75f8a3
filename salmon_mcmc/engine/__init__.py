"""Runs any model that meets `protocol`: sampling, storage and diagnostics."""
