"""One module for each sampler. Its `sample` runs on one core and gives an `Outcome`."""
