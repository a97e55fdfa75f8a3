"""The parts of the model, a folder for each and a file for each of its forms. See `form`."""
