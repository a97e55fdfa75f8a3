"""From posterior draws to catch advice."""
