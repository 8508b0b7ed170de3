"""A recipe's observations, runs and saved problems."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from xr_sof import datasets
from xr_sof.cf.metadata import select_levels
from xr_sof.cf.runs import Ensemble
from xr_sof.errors import DataError, OptionError, ReadError, listing
from xr_sof.io.catalogs.opening import Opening, open_offers
from xr_sof.io.catalogs.reading import asset_table, public_catalogs
from xr_sof.io.catalogs.selection import Offer, expand_members, offers
from xr_sof.io.observations import open_observations
from xr_sof.recipe.schema import DatasetEntry, Diagnostic, Recipe, Sources, Variable

HADCRUT5, PAPER_GLOBAL = "hadcrut5", "paper-global"
_COLUMNS = {
    "dataset": "source_id",
    "ensemble": "member_id",
    "mip": "table_id",
    "grid": "grid_label",
    "version": "version",
}


def located(value: str, folder: Path) -> str:
    """A file's full path; names of public data and URLs stay as they are."""
    if value in (HADCRUT5, PAPER_GLOBAL, *public_catalogs()) or "://" in value:
        return value
    return str((folder / Path(value).expanduser()).resolve())


def with_paths(
    recipe: Recipe,
    folder: Path,
    catalog: str | None,
    obs: str | None,
    obs_ensemble: Sequence[str] = (),
) -> Recipe:
    """Paths in a recipe start from its folder; those on the command line, from the current one."""
    recipe = recipe.model_copy(deep=True)
    for key, given in (("catalog", catalog), ("observations", obs)):
        if value := given or getattr(recipe.sources, key):
            setattr(recipe.sources, key, located(value, Path.cwd() if given else folder))
    if members := obs_ensemble or recipe.sources.obs_ensemble:
        start = Path.cwd() if obs_ensemble else folder
        recipe.sources.obs_ensemble = [located(member, start) for member in members]
    for diagnostic in recipe.diagnostics.values():
        for script in diagnostic.scripts.values():
            if script.problem is not None:
                script.problem = located(script.problem, folder)
    return recipe


def check_sources(recipe: Recipe, name: object) -> None:
    problems = [s.problem for d in recipe.diagnostics.values() for s in d.scripts.values()]
    needed = list(filter(None, problems))
    if None in problems:
        for key, flag in (("catalog", "--catalog"), ("observations", "--obs")):
            if getattr(recipe.sources, key) is None:
                raise OptionError(f"{name} names no {key}. Set sources.{key}, or pass {flag}.")
            needed.append(getattr(recipe.sources, key))
    elif recipe.sources.catalog or recipe.sources.observations or recipe.sources.obs_ensemble:
        raise OptionError(
            f"{name} starts from saved problems, so it would not use a catalog or observations. "
            "Leave out --catalog, --obs, --obs-ensemble and `sources`."
        )
    for value in needed:
        if Path(value).is_absolute() and not Path(value).exists():
            raise ReadError(f"{name} needs {value}, which does not exist. Correct the path.")


def open_problem(value: str) -> xr.Dataset:
    if value == PAPER_GLOBAL:
        return datasets.paper_global()
    try:
        return xr.load_dataset(value, engine="netcdf4")
    except (OSError, ValueError) as error:
        raise ReadError(f"The problem {value} could not be read as netCDF: {error}") from error


class Archive:
    """Opens what the recipe names, each thing once, when it is first needed."""

    def __init__(self, sources: Sources, progress: bool) -> None:
        self._sources, self._progress = sources, progress
        self._opened: dict[str, Ensemble] = {}

    @cached_property
    def observations(self) -> xr.Dataset:
        sources = self._sources
        data = (
            datasets.hadcrut5() if sources.observations == HADCRUT5 else str(sources.observations)
        )
        return open_observations(data, column=sources.column, **sources.corrections())

    @cached_property
    def obs_ensemble(self) -> xr.Dataset | None:
        paths = self._sources.obs_ensemble
        if not paths:
            return None
        return open_observations(
            paths[0] if len(paths) == 1 else paths, **self._sources.corrections()
        )

    def observed(self, diagnostic: Diagnostic) -> xr.Dataset:
        """At the runs' level, if the observations have several."""
        obs, select = self.observations, next(iter(diagnostic.variables.values())).select or {}
        own = {name: value for name, value in select.items() if name in obs.dims}
        return obs.isel(select_levels(obs, own, "The observations")) if own else obs

    @cached_property
    def _table(self) -> pd.DataFrame:
        sources = self._sources
        return asset_table(str(sources.catalog), sources.storage_options, sources.columns)

    def ensembles(
        self, recipe: Recipe, diagnostic: Diagnostic, on_error: str
    ) -> dict[str, Ensemble]:
        shared = [*recipe.datasets, *diagnostic.additional_datasets]
        chosen = {
            name: self._choose(name, group, [*shared, *group.additional_datasets])
            for name, group in diagnostic.variables.items()
        }
        select = next(iter(diagnostic.variables.values())).select
        opening = Opening(self._sources.storage_options, select, on_error, self._progress)
        keys = {name: repr((group, select, on_error)) for name, group in chosen.items()}
        new = {name: group for name, group in chosen.items() if keys[name] not in self._opened}
        for name, ensemble in open_offers(new, opening).items():
            self._opened[keys[name]] = ensemble
        return {name: self._opened[key] for name, key in keys.items()}

    def _choose(self, name: str, group: Variable, entries: list[DatasetEntry]) -> list[Offer]:
        chosen: dict[str, Offer] = {}
        for entry in entries:
            given: dict[str, Any] = group.given() | entry.given()
            facets = {
                column: given[key]
                for key, column in _COLUMNS.items()
                if given.get(key, "*") not in ("*", ["*"])
                and (key != "mip" or column in self._table)
            }
            found = offers(
                self._table,
                {name: given["exp"]},
                variable=group.short_name,
                exclude=self._sources.exclude,
                facets=facets,
            )[name]
            asked = {m for pattern in facets.get("member_id", []) for m in expand_members(pattern)}
            if "source_id" in facets and (absent := asked - {o.facets["member_id"] for o in found}):
                raise DataError(
                    f"The catalog has no {listing(given['exp'])} run {listing(sorted(absent))} of "
                    f"{entry.dataset}. Correct `ensemble`."
                )
            # A later, more particular entry, such as one that pins a version, wins.
            chosen |= {offer.name: offer for offer in found}
        return list(chosen.values())
