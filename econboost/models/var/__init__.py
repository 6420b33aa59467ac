"""Vector autoregressions: the process that both kinds estimate, and `BoostVAR`."""
