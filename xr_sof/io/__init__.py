"""Catalogs, runs, observations and the cache."""
