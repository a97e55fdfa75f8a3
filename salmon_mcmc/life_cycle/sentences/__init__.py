"""The advice in words, as the terminal, the tables and the report give it."""
