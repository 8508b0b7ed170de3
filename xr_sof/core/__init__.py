"""The estimator, on NumPy arrays. Nothing here knows of xarray."""
