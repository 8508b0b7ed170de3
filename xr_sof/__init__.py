"""Spiked optimal fingerprinting for xarray. Importing registers the `.sof` accessor."""

import importlib
from typing import TYPE_CHECKING, Any

from xr_sof import accessor as accessor
from xr_sof._version import __version__ as __version__
from xr_sof.errors import DataError, OptionError, ReadError, SofError, SofWarning

if TYPE_CHECKING:
    from xr_sof import datasets, plots
    from xr_sof.attribution.change import attributable_change
    from xr_sof.attribution.projection import project
    from xr_sof.core.estimator import estimate
    from xr_sof.io.catalogs.writing import write_catalog
    from xr_sof.io.observations import open_observations
    from xr_sof.io.runs import open_runs
    from xr_sof.problem.making import make_problem
    from xr_sof.result.fitting import fit_problem
    from xr_sof.summary import summarise
    from xr_sof.validation import validate

    regions: Any

# SciPy, dask, regionmask, intake-esm and matplotlib each take long to import, so they wait.
_HOMES = {
    "attributable_change": "attribution",
    "estimate": "core.estimator",
    "fit_problem": "result",
    "make_problem": "problem",
    "open_observations": "io.observations",
    "open_runs": "io.runs",
    "project": "attribution",
    "summarise": "summary",
    "validate": "validation",
    "write_catalog": "io.catalogs.writing",
}

__all__ = [
    "DataError",
    "OptionError",
    "ReadError",
    "SofError",
    "SofWarning",
    "attributable_change",
    "datasets",
    "estimate",
    "fit_problem",
    "make_problem",
    "open_observations",
    "open_runs",
    "plots",
    "project",
    "regions",
    "summarise",
    "validate",
    "write_catalog",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"xr_sof.{_HOMES[name]}"), name)
    if name in ("datasets", "plots"):
        return importlib.import_module(f"xr_sof.{name}")
    if name == "regions":
        return importlib.import_module("xr_sof.reduce.regions").paper_regions()
    raise AttributeError(f"module 'xr_sof' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
