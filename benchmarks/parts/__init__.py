"""The parts of the suite. Each has `measure(options)`, which gives plain data, and `describe(results)`."""
