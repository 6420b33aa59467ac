"""What all models share: the protocol, single equations, boosting, errors and results."""
