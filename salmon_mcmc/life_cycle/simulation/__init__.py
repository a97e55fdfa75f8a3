"""Simulated data sets, with the true values behind them."""
