"""Several results as one table, and what belongs in a title and what in a legend."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import pandas as pd
import xarray as xr

from xr_sof.attribution.question import CONSTRAINED, SCALING
from xr_sof.errors import OptionError, listing
from xr_sof.formats import kind_of
from xr_sof.plots.style import ASSUMES, heading
from xr_sof.problem.labels import label_text
from xr_sof.result.tidy import YEARS, by_names, column, joined_dims
from xr_sof.summary import words

Results = xr.Dataset | Mapping[str, xr.Dataset]
KEYS = ("forcing", "feature", "region", "period", "target", "approach", "model", "method", "fit")


class Rows(NamedTuple):
    table: pd.DataFrame
    datasets: list[xr.Dataset]
    shared: dict[str, str]  # the traits that all have in common; the others are in `fit`

    @classmethod
    def of(
        cls, results: Results, kind: str, tabulate: Callable[[xr.Dataset], pd.DataFrame]
    ) -> Rows:
        named = {"": results} if isinstance(results, xr.Dataset) else results
        if not (isinstance(named, Mapping) and named):
            raise OptionError(f"Pass a {kind}, or a dict of them by label.")
        for ds in named.values():
            kind_of(ds, kind)
        units = {ds["change"].attrs["units"] for ds in named.values() if kind == "change"}
        if len(units) > 1:
            raise OptionError(
                f"Changes in {listing(sorted(units))} cannot share an axis. Draw each."
            )
        traits = pd.DataFrame(
            {
                "quantity": words.quantity_text(ds),
                "calibration": words.calibration_text(ds),
                "level": words.level_text(ds),
                "data": "synthetic data" if words.synthetic_text(ds) else "",
            }
            for ds in named.values()
        )
        differs, parts = traits.nunique() > 1, []
        for (label, ds), own in zip(named.items(), traits.loc[:, differs].to_numpy(), strict=True):
            notes = dict.fromkeys(filter(None, [str(label), *own]))
            table = _with_years(tabulate(ds))
            joined = _texts(table, joined_dims(ds))
            fit = [", ".join(filter(None, [text, *notes])) for text in joined]
            by = [name for name in by_names(ds) if name != "region"]
            parts.append(table.assign(fit=fit, feature=_texts(table, by)))
        table = words.with_capitals(pd.concat(parts, ignore_index=True))
        table = table.fillna({key: "" for key in KEYS if key in table})
        return cls(table, list(named.values()), traits.iloc[0].where(~differs, "").to_dict())

    def varied(self) -> list[str]:
        return [key for key in KEYS if key in self.table and self.table[key].nunique() > 1]

    def labels(self, keys: list[str]) -> list[str]:
        return [", ".join(filter(None, row)) for row in self.table[keys].to_numpy(str)]

    def title(self, what: str) -> str:
        same = {
            key: self.table[key].iloc[0]
            for key in KEYS
            if key in self.table and key not in self.varied()
        }
        years = " ".join(filter(None, [same.get("target"), self.shared["quantity"]]))
        method = " ".join(filter(None, [self.shared["calibration"], same.get("method")]))
        model = f"fingerprints of {same['model']}" if same.get("model") else ""
        approaches = {name for ds in self.datasets for name in words.by_approach(ds)}
        if approaches == {SCALING} and all("approaches" in ds.attrs for ds in self.datasets):
            method = f"scaling by {method}".removesuffix(" by ")
        method = method if SCALING in approaches else ""
        title = heading(", ".join(filter(None, [what, years])), self.datasets, model, method)
        return f"{title}\n{ASSUMES}" if CONSTRAINED in approaches else title

    def with_level(self, label: str) -> str:
        return f"{label}, {self.shared['level']} interval" if self.shared["level"] else label


def _texts(table: pd.DataFrame, names: list[str]) -> list[str]:
    rows = table[[column(name) for name in names]].to_numpy(object).tolist()
    return [", ".join(map(label_text, names, row)) for row in rows]


def _with_years(table: pd.DataFrame) -> pd.DataFrame:
    if "period" not in table or "last_year" not in table:
        return table
    spans = table[["period", *YEARS]].to_numpy()
    return table.assign(period=[words.span_text(name, a, b, "\n") for name, a, b in spans])
