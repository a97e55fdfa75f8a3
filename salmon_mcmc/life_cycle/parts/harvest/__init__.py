"""The priors of the harvest rates."""
