"""The compiled moves and gradients of the forms in `salmon_mcmc.life_cycle.parts`, a file for each."""
