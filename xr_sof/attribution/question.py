"""Which change is asked for: its years, sums, area and parts of the uncertainty."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.attribution.years import Change, Span, Targets, named_changes, span_label
from xr_sof.errors import OptionError, invalid, unknown
from xr_sof.problem.labels import Labels
from xr_sof.reduce.options import Combination, Years
from xr_sof.reduce.signals import terms_of

LEAST_COVER = 0.95  # of a region, below which a grid does not stand for it


class Question(NamedTuple):
    changes: dict[str, Change]  # by label
    listed: bool  # they make the dimension `target`
    sums: Combination | None
    area: str
    uncertainty: str

    @classmethod
    def of(
        cls,
        reference: Span | None = None,
        target: Targets | None = None,
        trend: Span | None = None,
        sums: Combination | None = None,
        area: str = "observed",
        uncertainty: str = "all",
    ) -> Question:
        if area not in ("observed", "region"):
            raise invalid("area", area, "'observed' or 'region'")
        if uncertainty not in ("all", "scaling"):
            raise invalid("uncertainty", uncertainty, "'all' or 'scaling'")
        if not isinstance(sums, Mapping | None):
            raise invalid("sums", sums, "{'ANT': ['GHG', 'OTH'], ...}")
        return cls(*named_changes(reference, target, trend), sums, area, uncertainty)

    def rows(self, forcings: list[str]) -> tuple[list[str], Array]:
        """The forcings and then their sums: the names, and the weights as (row, forcing)."""
        names, rows = list(forcings), list(np.eye(len(forcings)))
        for name, parts in (self.sums or {}).items():
            if name in names:
                raise OptionError(
                    f"sums names {name!r}, which is a fitted forcing. Choose another name."
                )
            terms = terms_of(f"sums[{name!r}]", parts)
            for term in terms:
                if term not in forcings:
                    raise OptionError(unknown(f"forcing in sums[{name!r}]", term, forcings))
            names.append(str(name))
            rows.append(np.array([terms.get(forcing, 0) for forcing in forcings]))
        return names, np.array(rows, float)

    def units(self, of_variable: str) -> str:
        is_trend = next(iter(self.changes.values())).target is None
        return f"{of_variable} per decade".strip() if is_trend else of_variable

    def cover_warnings(self, share: float) -> list[str]:
        if self.area != "region" or not share < LEAST_COVER:
            return []
        return [
            f"area='region' is asked, but the grid of some runs covers only {share:.0%} of the "
            "region, so their change is that of this part. Pass runs that cover it."
        ]

    def targets(self) -> Labels:
        if not self.listed:
            return Labels()
        first, last = np.array([change.target for change in self.changes.values()]).T
        ends = {
            "target_start": xr.Variable("target", first),
            "target_end": xr.Variable("target", last),
        }
        return Labels.of("target", list(self.changes)) * Labels({}, ends)

    def text(self, periods: set[Years]) -> str:
        """`periods` are those of the fits, for a trend whose years are not given."""
        change = next(iter(self.changes.values()))
        if change.reference is not None and change.target is not None:
            later = "" if self.listed else f"{span_label(change.target)} "
            return f"{later}relative to {span_label(change.reference)}"
        if change.trend is None and len(periods) > 1:
            return "trend over each fitted period"
        return f"trend over {span_label(change.trend or next(iter(periods)))}"
