"""The arrays of one region and period of a reduced problem.

This works on bare arrays, because xarray's own indexing would cost more than a whole fit.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.core.options import Options
from xr_sof.core.sample import Sample, make_sample
from xr_sof.errors import DataError
from xr_sof.problem.structure import Structure
from xr_sof.reduce.screening import Status


@dataclass(frozen=True)
class Case:
    """One region and one period of a problem."""

    structure: Structure
    index: dict[str, int]
    period: tuple[int, int] | None  # the years to keep, if not all

    def has(self, *names: str) -> bool:
        return all(name in self.structure.problem.variables for name in names)

    def get(self, name: str, *lead: Hashable) -> Array:
        """A variable as (*lead)."""
        return self._array(self.structure.problem.variables[name], lead)

    def optional(self, name: str, *lead: Hashable) -> Array | None:
        return self.get(name, *lead) if self.has(name) else None

    def used_blocks(self) -> Array | slice:
        status = self.optional("block_status", "block")
        return slice(None) if status is None or not status.any() else status == Status.USED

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
        years = self.structure.years
        if self.period is None or years is None:
            return values
        inside = (self.period[0] <= years) & (years <= self.period[1])
        return np.where(inside[:, None], values.reshape(len(years), -1), np.nan).ravel()

    def sample(self, options: Options) -> Sample:
        obs, used = self.obs(), self.used_blocks()
        weights = self.optional("run_weight", "forcing", "run")
        models = self.optional("source_id", "block")
        correlation = variance = None
        if weights is not None:
            unit = weights / np.linalg.norm(weights, axis=1, keepdims=True)
            correlation = unit @ unit.T
        if options.fixed_multipliers is None and self.has("member"):
            counted = slice(None) if weights is None else np.flatnonzero(weights.any(0))
            variance = self._member_variance(counted, options.calibrate)
        return make_sample(
            obs,
            self.features("fingerprint", "forcing"),
            self.features("control", "block")[used],
            self.get("n_runs", "forcing"),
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
        weights = np.ones(1)
        if "area" in variables:
            weights = self.features("area")
        elif latitude:
            weights = np.cos(np.radians(self.features(latitude)))
        seen = ~np.isnan(self.obs())
        shape = (self.structure.n_means, -1)
        total = np.where(seen, weights, 0).reshape(shape).sum(-1)
        summed = np.where(seen, values * weights, 0).reshape(*values.shape[:-1], *shape).sum(-1)
        return summed / np.where(total > 0, total, np.nan)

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
