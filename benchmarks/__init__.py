"""Speed against other samplers, and scaling. Run `python -m benchmarks --help`."""
