"""ESMValTool's own recipe keys: taken where they mean the same as ours, and else explained."""

from __future__ import annotations

from xr_sof.io.text.cells import season_of

_CORNERS = ("start_longitude", "end_longitude", "start_latitude", "end_latitude")
_BY_ITSELF = "xr-sof does this by itself, to the observations and the runs alike. Remove it."
HINTS = {
    "start_year": "Give `timerange: 1951/2020`, or both years, to the forced variable groups.",
    "end_year": "Give `timerange: 1951/2020`, or both years, to the forced variable groups.",
    "extract_time": "Write `timerange: 1951/2020` in the forced variable groups.",
    "extract_levels": "Write `select: {plev: 50000}` in the variable groups.",
    "extract_shape": "Write `region: 'ar6:WCE'` or the like, with a `box`.",
    "extract_named_regions": "Write `region: 'ar6:WCE'` or the like, with a `box`.",
    "area_statistics": "Write `box: mean`.",
    "anomalies": "Anomalies are always taken. Write `baseline: 1961/1990` for their years.",
    "annual_statistics": "Annual means are always taken. Write `years_per_mean: 1` to fit them.",
    "decadal_statistics": "Write `years_per_mean: 10`.",
    "seasonal_statistics": "Write one season as `months: [12, 1, 2]`.",
    "mask_landsea": "xr-sof has no land mask: runs get that of the observations, so mask those.",
    "multi_model_statistics": "Fingerprints are always multi-model means; see `weighting`.",
    **dict.fromkeys(
        ("regrid", "regrid_time", "convert_units", "mask_fillvalues", "mask_multimodel"), _BY_ITSELF
    ),
}


def with_timerange(group: object) -> object:
    if not (isinstance(group, dict) and "start_year" in group and "end_year" in group):
        return group
    group = dict(group)
    _set(group, "timerange", f"{group.pop('start_year')}/{group.pop('end_year')}", "start_year")
    return group


def with_our_steps(steps: object) -> object:
    if not isinstance(steps, dict):
        return steps
    steps = dict(steps)
    if "extract_region" in steps:
        given = steps.pop("extract_region")
        if not isinstance(given, dict) or set(given) != set(_CORNERS):
            raise ValueError(f"`extract_region` needs {', '.join(_CORNERS)}, and nothing else.")
        west, east, south, north = (given[corner] for corner in _CORNERS)
        region = {
            "name": f"{west} to {east}°E, {south} to {north}°N",
            "lon": [west, east],
            "lat": [south, north],
        }
        _set(steps, "region", region, "extract_region")
    if "extract_season" in steps:
        given = steps.pop("extract_season")
        season = (
            season_of(str(given["season"]).upper())
            if isinstance(given, dict) and set(given) == {"season"}
            else None
        )
        if season is None or len(season) == 1:
            raise ValueError(
                "`extract_season` needs a `season` such as DJF. Or write `months: [12, 1]`."
            )
        _set(steps, "months", list(season), "extract_season")
    if "extract_month" in steps:
        given = steps.pop("extract_month")
        _set(
            steps,
            "months",
            [given.get("month") if isinstance(given, dict) else given],
            "extract_month",
        )
    return steps


def _set(section: dict, key: str, value: object, theirs: str) -> None:
    if key in section:
        raise ValueError(f"`{theirs}` says what `{key}` says too. Keep one of them.")
    section[key] = value
