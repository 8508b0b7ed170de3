"""The facets that CMIP's and CORDEX's file names hold."""

from __future__ import annotations

import re

_MEMBER = r"(?P<member_id>r\d+i\d+p\d+(?:f\d+)?)"
_FREQUENCY = r"(?P<frequency>fx|yr|sem|mon|day|\d+hr)"
_NAMES = [
    re.compile(pattern.replace("@", "[^_]+"))
    for pattern in (
        # CMIP7, in which the branding tells daily maxima from means
        rf"(?P<variable_id>@)_(?P<branding_suffix>t\w+-\w+-\w+-[a-z\d]+)_{_FREQUENCY}_(?P<domain>@)"
        rf"_(?P<grid_label>@)_(?P<source_id>@)_(?P<experiment_id>@)_{_MEMBER}(?:_|$)",
        # CORDEX; since CMIP6 the institution stands before the regional model
        rf"(?P<variable_id>@)_(?P<domain>[A-Z]+-\w+?)_(?P<source_id>@)_(?P<experiment_id>@)"
        rf"_{_MEMBER}(?:_@)?_(?P<regional>@)_(?P<version>[a-z]\d[^_]*)_{_FREQUENCY}(?:_|$)",
        # CMIP5 and CMIP6
        rf"(?P<variable_id>@)_(?P<table_id>@)_(?P<source_id>@)_(?P<experiment_id>@)_{_MEMBER}"
        r"(?:_(?P<grid_label>g@))?(?:_|$)",
    )
]


def facets_in_name(path: str) -> dict[str, str]:
    """Empty for any other name. Of a regional run, `source_id` is the driving model."""
    stem = re.sub(r"\.(nc4?|zarr)$", "", re.split(r"[/\\]", path.rstrip("/\\"))[-1])
    for pattern in _NAMES:
        if named := pattern.match(stem):
            return named.groupdict("")
    return {}
