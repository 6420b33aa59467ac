"""The models that users make."""
