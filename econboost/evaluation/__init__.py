"""Backtests and forecast tests, on any model."""
