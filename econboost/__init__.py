"""Boosting for time-series econometrics."""
