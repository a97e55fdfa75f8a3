"""From eggs to smolts."""
