"""The arrays of one region and period of a reduced problem.

This works on bare arrays, because xarray's own indexing would cost more than a whole fit.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.core.options import Options
from xr_sof.core.sample import Sample, make_sample
from xr_sof.errors import DataError
from xr_sof.problem.run_weights import Ensembles, weighted_sums
from xr_sof.problem.structure import Structure
from xr_sof.reduce.screening import Status


@dataclass(frozen=True)
class Case:
    """One region and one period of a problem."""

    structure: Structure
    index: dict[str, int]
    period: tuple[int, int] | None  # the years to keep, if not all
    only: str | None = None  # the model whose own fingerprints are fitted
    without: str | None = None  # the model that is held out
    observed_run: int | None = None  # the run that plays the observations

    def has(self, *names: str) -> bool:
        return all(name in self.structure.problem.variables for name in names)

    def get(self, name: str, *lead: Hashable) -> Array:
        """A variable as (*lead)."""
        return self._array(self.structure.problem.variables[name], lead)

    def optional(self, name: str, *lead: Hashable) -> Array | None:
        return self.get(name, *lead) if self.has(name) else None

    def used_blocks(self) -> Array | slice:
        status = self.optional("block_status", "block")
        if self.without is None:
            return slice(None) if status is None or not status.any() else status == Status.USED
        # A control run may be filed under two models' names, so its copies are held out too.
        blocks = np.nan_to_num(self.features("control", "block"))
        is_own = self.get("source_id", "block").astype(str) == self.without
        own = {block.tobytes() for block in blocks[is_own]}
        used = np.array([block.tobytes() not in own for block in blocks])
        return used if status is None else used & (status == Status.USED)

    def ensembles(self) -> Ensembles | None:
        """What the problem records of the runs behind its fingerprints."""
        if not self.has("member", "run_weight", "run_ensemble", "run_source_id"):
            return None
        labels = (self.get(name, "run").astype(str) for name in ("run_ensemble", "run_source_id"))
        return Ensembles(self.get("run_weight", "forcing", "run"), *labels)

    @property
    def is_altered(self) -> bool:
        return self.only is not None or self.without is not None

    def run_weights(self) -> Array | None:
        """(forcing, run)"""
        ensembles = self.ensembles()
        if ensembles is not None and self.only is not None:
            return ensembles.of_model(self.only)
        if ensembles is not None and self.without is not None:
            return ensembles.without(self.without)
        return self.optional("run_weight", "forcing", "run")

    def fingerprints(self) -> Array:
        weights = self.run_weights() if self.is_altered else None
        if weights is None:
            return self.features("fingerprint", "forcing")
        return weighted_sums(weights, self.features("member", "run"))

    def features(self, name: str, *lead: str) -> Array:
        """A variable as (*lead, feature)."""
        values = self._array(
            self.structure.problem.variables[name], (*lead, *self.structure.feature_dims)
        )
        values = np.broadcast_to(
            values, (*values.shape[: len(lead)], *self.structure.feature_shape)
        )
        return values.reshape(*values.shape[: len(lead)], -1)

    def _array(self, variable: xr.Variable, dims: Sequence[Hashable]) -> Array:
        values = variable.values[tuple(self.index.get(str(d), slice(None)) for d in variable.dims)]
        left = [dim for dim in variable.dims if dim not in self.index]
        absent = [dim for dim in dims if dim not in left]
        values = np.asarray(values).reshape(np.shape(values) + (1,) * len(absent))
        return values.transpose([(left + absent).index(dim) for dim in dims])

    def obs(self) -> Array:
        values = self.features("obs")
        if self.observed_run is not None:
            values = np.where(
                np.isnan(values), np.nan, self.features("member", "run")[self.observed_run]
            )
        years = self.structure.years
        if self.period is None or years is None:
            return values
        inside = (self.period[0] <= years) & (years <= self.period[1])
        return np.where(inside[:, None], values.reshape(len(years), -1), np.nan).ravel()

    def sample(self, options: Options) -> Sample:
        obs, used = self.obs(), self.used_blocks()
        weights, n_runs = self.run_weights(), self.get("n_runs", "forcing")
        models = self.optional("source_id", "block")
        correlation = variance = None
        if weights is not None:
            unit = weights / np.linalg.norm(weights, axis=1, keepdims=True)
            correlation = unit @ unit.T
            n_runs = 1 / (weights**2).sum(1) if self.is_altered else n_runs
        if options.fixed_multipliers is None and self.has("member"):
            # One model has too few runs for alpha, so that stays the whole problem's.
            pooled = replace(self, only=None).run_weights()
            counted = slice(None) if pooled is None else np.flatnonzero(pooled.any(0))
            variance = self._member_variance(counted, options.calibrate)
        return make_sample(
            obs,
            self.fingerprints(),
            self.features("control", "block")[used],
            n_runs,
            names=self.structure.forcings,
            error_correlation=correlation,
            boxes=np.arange(len(obs)) % (len(obs) // self.structure.n_means),
            models=None if models is None else models[used].astype(str),
            member_variance=variance,
        )

    def _member_variance(self, used: Array | slice, within_models: bool) -> Array | None:
        """Pooled within models if asked and if any has two members; else within ensembles."""
        if not self.has("run_ensemble"):
            raise DataError(
                "The problem has `member` but no run_ensemble(run) to group it. Add it."
            )
        members = self.features("member", "run")[used]
        ensemble = _numbered(self.get("run_ensemble", "run")[used])
        groupings = [ensemble]
        if within_models and self.has("run_source_id"):
            model = _numbered(self.get("run_source_id", "run")[used])
            groupings.insert(0, ensemble * len(model) + model)
        for labels in groupings:
            groups = [members[labels == label] for label in np.unique(labels)]
            if dof := len(members) - len(groups):
                return np.sum([len(group) * group.var(0) for group in groups], axis=0) / dof
        return None

    def area_mean(self, values: Array) -> Array:
        """(..., feature) -> (..., time mean), over the observed area."""
        variables = self.structure.problem.variables
        latitude = next((name for name in ("lat", "latitude") if name in variables), None)
        areas = np.ones(1)
        if "area" in variables:
            areas = self.features("area")
        elif latitude:
            areas = np.cos(np.radians(self.features(latitude)))
        seen, shape = ~np.isnan(self.obs()), (self.structure.n_means, -1)
        weights = np.where(seen, areas, 0).reshape(shape)
        total = weights.sum(-1)
        if not np.isfinite(values[..., ~seen]).all():
            values = np.where(seen, values, 0)
        by_mean = values.reshape(*values.shape[:-1], *weights.shape)
        return np.einsum("...mb,mb->...m", by_mean, weights) / np.where(total > 0, total, np.nan)

    def dropped_area_means(self) -> Array:
        """Those of the observations and the fingerprints in the baseline's redundant time mean."""
        dims = self.structure.feature_dims[1:]
        unknown = np.full(1 + len(self.structure.forcings), np.nan)
        year, (first, last) = self.structure.dropped_year, self.span()
        if year is None or not first <= year <= last:
            return unknown
        in_use = ~np.isnan(self.obs()).reshape(self.structure.n_means, -1).all(0)
        area = np.nan_to_num(self.get("dropped_area", *dims).ravel()) * in_use
        responses = self.get("dropped_fingerprint", "forcing", *dims).reshape(len(unknown) - 1, -1)
        values = np.nan_to_num(np.vstack([self.get("dropped_obs", *dims).ravel(), responses]))
        return values @ area / area.sum() if area.any() else unknown

    def span(self) -> tuple[int, int]:
        """The first and last year of the case; the problem must have years."""
        if self.period is not None:
            return self.period
        if self.has("window_end"):
            first, last = self.structure.span()
            return max(int(self.get("window_start")), first), min(int(self.get("window_end")), last)
        return self.structure.span()


def _numbered(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1]
