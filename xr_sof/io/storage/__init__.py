"""From bytes to arrays: netCDF and Zarr, on disk or on a server."""
