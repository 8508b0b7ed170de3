"""Observed series in text files."""
