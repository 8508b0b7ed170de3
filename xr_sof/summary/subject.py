"""What a problem or a result is about, in words: variable, region, season, years and units."""

from __future__ import annotations

import json
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_sof.cf.timeaxis import season_name
from xr_sof.errors import listing
from xr_sof.problem.cutting import Cases
from xr_sof.reduce.regions import PAPER_REGIONS

_VARIABLES = {
    "tas": "near-surface air temperature",
    "tasmax": "daily maximum temperature",
    "tasmin": "daily minimum temperature",
    "ts": "surface temperature",
    "tos": "sea-surface temperature",
    "pr": "precipitation",
    "psl": "sea-level pressure",
}
_FORCINGS = {
    "ALL": "All forcings",
    "ANT": "Human influence",
    "GHG": "Greenhouse gases",
    "AER": "Aerosols",
    "OTH": "Other human drivers",
    "NAT": "Natural forcing",
}


class Subject(NamedTuple):
    """Each is empty where the Dataset does not say."""

    variable: str
    region: str
    season: str
    years: str
    units: str

    @classmethod
    def of(cls, ds: xr.Dataset) -> Subject:
        reduction = json.loads(ds.attrs.get("reduction", "{}"))
        units = ds["obs"].attrs.get("units") if "obs" in ds else ds.attrs.get("variable_units")
        if units is None and "obs_mean" in ds:
            units = ds["obs_mean"].attrs.get("units")
        season = season_name(reduction["months"]) if reduction.get("months") else "annual"
        return cls(
            _variable(ds),
            _region(ds, reduction),
            season if reduction else "",
            _years(ds),
            units or "",
        )

    def text(self, *, units: bool = False) -> str:
        """As in "Precipitation (mm/day), North America, June-August means, 1951-2020"."""
        variable = (
            f"{self.variable or 'values'} ({self.units})" if units and self.units else self.variable
        )
        parts = [variable, self.region, f"{self.season} means" if self.season else "", self.years]
        return capitalised(", ".join(filter(None, parts)))


def capitalised(text: str) -> str:
    """Unless it starts with a short name, such as a variable's or a model's."""
    first = text.partition(" ")[0].rstrip(",")
    return (
        text[:1].upper() + text[1:]
        if len(first) > 6 or first in ("daily", "annual", "values", "trend")
        else text
    )


def forcing_name(name: str) -> str:
    return f"{_FORCINGS[name]} ({name})" if name in _FORCINGS else name


def short_forcing_name(name: str) -> str:
    return _FORCINGS.get(name, name)


def _variable(ds: xr.Dataset) -> str:
    name = str(ds.attrs.get("variable", ""))
    return _VARIABLES.get(name) or str(ds.attrs.get("long_name", "")) or name


def region_names(ds: xr.Dataset) -> dict[str, str]:
    """The paper's regions in full. A user's own region may share an abbreviation with one."""
    outlines = json.loads(ds.attrs.get("region_outlines", "{}"))
    if not outlines:
        return {"GL": PAPER_REGIONS["GL"][0]}
    import shapely

    return {
        short: name
        for short, (name, bounds, _) in PAPER_REGIONS.items()
        if short in outlines and shapely.from_wkt(outlines[short]).equals(shapely.box(*bounds))
    }


def _region(ds: xr.Dataset, reduction: dict) -> str:
    if features := json.loads(ds.attrs.get("features", "[]")):
        parts = []
        for dim in features:
            name = next((name for name in (f"feature_{dim}", dim) if name in ds.coords), None)
            parts.append(
                f"every {dim}"
                if name is None
                else f"{dim} {listing(np.atleast_1d(ds[name].values), 4)}"
            )
        return f"{' by '.join(parts)} jointly"
    regions = (
        np.atleast_1d(ds["region"].values).tolist()
        if "region" in ds.coords
        else reduction.get("region") or []
    )
    if len(regions) > 3:
        return f"{len(regions)} regions"
    names = region_names(ds)
    return " and ".join(str(names.get(region, region)) for region in regions)


def _years(ds: xr.Dataset) -> str:
    if "fingerprint" in ds:
        years = ds.variables.get("period")
        if years is None or years.dtype.kind not in "iuf":
            return ""
        cases = Cases(ds)
        # Whether the baseline's dropped mean leads the period is known without the values.
        leads = cases.dropped_year == years.min() - cases.years_per_mean
        spans = {
            (int(years.min()) - cases.years_per_mean * (2 if leads else 1) + 1, int(years.max()))
        }
        if "window_end" in ds.coords:
            spans = set(zip(np.ravel(ds["window_start"]), np.ravel(ds["window_end"]), strict=True))
    elif "last_year" in ds:
        spans = set(zip(np.ravel(ds["first_year"]), np.ravel(ds["last_year"]), strict=True))
    else:
        return ""
    first, last = min(span[0] for span in spans), max(span[1] for span in spans)
    return f"{first}-{last}" if len(spans) == 1 else f"{len(spans)} periods within {first}-{last}"
