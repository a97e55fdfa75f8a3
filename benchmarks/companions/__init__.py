"""The companion models against JAGS: `python -m benchmarks.companions`."""
