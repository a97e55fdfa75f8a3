"""Natural mortality at sea, where it is not simply given."""
