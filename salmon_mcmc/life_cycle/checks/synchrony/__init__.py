"""How far the units move together."""
