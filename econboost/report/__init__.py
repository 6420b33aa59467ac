"""Labelled numbers, to tables and figures."""
