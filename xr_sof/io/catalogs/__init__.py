"""From a catalog's table to runs: facets, selection and stitching."""
