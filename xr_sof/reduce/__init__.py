"""The lazy reduction of observations and runs to a problem. Nothing here knows of catalogs."""
