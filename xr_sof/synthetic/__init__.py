"""A synthetic climate with known scaling factors, and an archive of it."""
