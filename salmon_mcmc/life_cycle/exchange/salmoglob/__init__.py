"""The working group's own database, SalmoGlob, under its own names."""
