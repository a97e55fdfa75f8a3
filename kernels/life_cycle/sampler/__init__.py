"""The Gibbs/Metropolis sweep of the life cycle model, on a block of chains."""
