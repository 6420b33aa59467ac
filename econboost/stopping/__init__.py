"""Criteria and folds: from a path to a step."""
