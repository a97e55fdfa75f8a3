"""From the stored draws of a life cycle fit to catch advice."""
