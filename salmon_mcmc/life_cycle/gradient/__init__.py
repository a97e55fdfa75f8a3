"""The posterior over one vector of reals, for other samplers."""
