"""Tests of the true coefficients, and local projections."""
