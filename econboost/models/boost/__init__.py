"""Boosted single equations."""
