"""What a Dataset means: its variable, time axis, grid and units, and the runs that it holds."""
