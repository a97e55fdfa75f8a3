"""Data from and for other tools: import, export, diff and run reconstruction."""
