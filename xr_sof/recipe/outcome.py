"""What one script's analysis has made."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr


@dataclass
class Outcome:
    problem: xr.Dataset
    labels: dict[str, str]
    results: dict[str, xr.Dataset] = field(default_factory=dict)
    changes: dict[str, xr.Dataset] = field(default_factory=dict)
    captions: dict[Path, str] = field(default_factory=dict)  # of every file written
    failures: list[str] = field(default_factory=list)
