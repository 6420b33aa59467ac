"""`AutoVAR`, and the members that `AutoBoost` makes of it."""
