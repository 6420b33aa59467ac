"""A formula and data, to a design. Knows nothing of boosting."""
