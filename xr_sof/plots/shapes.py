"""Where each fit of a result lies: its region, its box, or a dot for a station."""

from __future__ import annotations

import json

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.errors import DataError, listing
from xr_sof.reduce.regions import PAPER_REGIONS
from xr_sof.result.tidy import by_names, positions


def region_shapes(ds: xr.Dataset, table: pd.DataFrame) -> list[shapely.Geometry]:
    outlines = json.loads(ds.attrs.get("region_outlines", "{}"))
    if not outlines or "region" not in table:
        raise DataError(
            "This figure needs a result that was reduced with region=..., or fitted with by=... "
            "over features that have the coordinates lat and lon."
        )
    if lacking := set(table["region"]) - set(outlines):
        raise DataError(
            f"The result has no outline of {listing(sorted(lacking))}, which was renamed or "
            "joined to it. Reduce with a list of all the regions."
        )
    return [shapely.from_wkt(outlines[name]) for name in table["region"]]


def feature_shapes(ds: xr.Dataset, table: pd.DataFrame) -> list[shapely.Geometry]:
    names = positions(ds)
    lat, lon = (table[name].to_numpy(float) for name in names)
    if "box" in by_names(ds) and "region" in table:
        return _boxes(ds, table, lat, lon)
    lon = np.where(lon > 180, lon - 360, lon) if np.ptp(lon) > 180 else lon
    sizes = json.loads(ds.attrs["cell_size"])
    if set(names) <= set(sizes):
        height, width = (sizes[name] / 2 for name in names)
        return list(shapely.box(lon - width, lat - height, lon + width, lat + height))
    radius = max(np.ptp(lat), np.ptp(lon), 5) / 70
    return list(shapely.buffer(shapely.points(lon, lat), radius))


def _boxes(ds: xr.Dataset, table: pd.DataFrame, lat: Array, lon: Array) -> list:
    """They start at the region's south-west corner, and end at its outline."""
    outline, size = region_shapes(ds, table)[0], json.loads(ds.attrs["reduction"])["box"]
    if size == "mean":
        return [outline] * len(table)
    width, height = size or PAPER_REGIONS[table["region"].iloc[0]][2]
    west, south = outline.bounds[:2]
    left = west + (lon - west) % 360 // width * width
    bottom = south + (lat - south) // height * height
    return list(
        shapely.intersection(shapely.box(left, bottom, left + width, bottom + height), outline)
    )
