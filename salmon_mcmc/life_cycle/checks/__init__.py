"""Model checks on a fit."""
