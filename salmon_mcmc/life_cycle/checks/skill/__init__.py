"""Forecasts of past years, by the model and by simpler means, and their scores."""
