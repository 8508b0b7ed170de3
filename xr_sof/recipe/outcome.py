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
    validations: dict[str, dict[str, xr.Dataset]] = field(default_factory=dict)  # by test and fit
    captions: dict[Path, str] = field(default_factory=dict)  # of every file written
    failures: list[str] = field(default_factory=list)


def leading(results: dict[str, xr.Dataset]) -> list[str]:
    """The fits to draw conclusions from: calibrated ones of all models, if there are any."""
    pooled = [name for name, result in results.items() if "model" not in result.dims] or list(
        results
    )
    return [name for name in pooled if results[name].attrs["calibrate"]] or pooled
