"""Boosted vector autoregressions."""
