"""Arrays and learners, to a path. Knows nothing of pandas."""
