"""Convergence diagnostics and posterior summaries."""
