"""What one input's values are, and for each fact whether the user, the file or a guess says so."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

T = TypeVar("T")
USER, FILE, GUESS = "user", "file", "guess"
# Attributes of a variable that list the facts which do not come from its file.
SOURCE_KEYS = {USER: "xr_sof_given", GUESS: "xr_sof_guessed"}
BASELINE_KEY = "baseline_years"  # an attribute: the years that anomalies are said to be from
SCALE_KEY = "xr_sof_scale"  # an attribute: what a text file's numbers were multiplied by
PLURALS = {"mean": "means", "sum": "sums", "maximum": "maxima", "minimum": "minima"}
STATISTICS = tuple(PLURALS)
# Other names may be another model's for the same thing, as TREFHT and t2m are for tas.
CMIP_NAMES = ("tas", "tasmax", "tasmin", "ts", "tos", "ta", "pr", "prc", "prsn", "psl", "ps")
_OVER_TIME = re.compile(r"\b(?:time\w*|years?|months?|t):\s*(?:\w+:\s*)*(\w+)")
_CDO_STATISTIC = re.compile(r"[ -](?:year|yearmon|seas|timsel)(mean|avg|sum|max|min)[ ,]")
_ATTRIBUTES = {"units": "units", "months": "season_months", "statistic": "cell_methods"}


@dataclass(frozen=True)
class Fact(Generic[T]):
    value: T
    source: str = FILE


@dataclass(frozen=True)
class Meaning:
    """An empty value is not known."""

    variable: Fact[str]
    identity: str  # the variable's name in CMIP's vocabulary, where that is known
    units: Fact[str]
    statistic: Fact[str]  # over the time that one value stands for
    is_monthly: bool
    months: Fact[tuple[int, ...]]  # that a yearly value stands for
    baseline: Fact[tuple[int, ...]]
    area: Fact[str]
    scale: float = 1.0  # that has been applied

    @classmethod
    def of(
        cls,
        name: str,
        attrs: Mapping[Hashable, object],
        months: Fact[tuple[int, ...]] | None,
        area: str,
    ) -> Meaning:
        """`months` is None for monthly data."""
        stated = _OVER_TIME.findall(re.sub(r"\([^)]*\)", "", str(attrs.get("cell_methods", ""))))
        statistic = Fact("mean", GUESS)
        if stated and stated[-1] in STATISTICS:  # the last is the one that was applied last
            statistic = Fact(stated[-1], source_of("statistic", attrs))
        if months is not None and statistic.source != USER:
            # CDO keeps the months' cell_methods. But a stated mean may have been made since.
            by_cdo = last_by_cdo(attrs)
            if by_cdo and statistic.value != "mean":
                statistic = Fact(by_cdo, GUESS if "sum" in (by_cdo, statistic.value) else FILE)
        return cls(
            variable=Fact(name),
            identity=_identity(name, attrs),
            units=Fact(str(attrs.get("units", "")).strip(), source_of("units", attrs)),
            statistic=statistic,
            is_monthly=months is None,
            months=months or Fact(()),
            baseline=Fact(tuple(np.ravel(np.asarray(attrs.get(BASELINE_KEY, ()), int)).tolist())),
            area=Fact(area),
            scale=float(str(attrs.get(SCALE_KEY, 1))),
        )


def last_by_cdo(attrs: Mapping[Hashable, object]) -> str | None:
    """The statistic that the history shows. Its newest line is first, as is its last operator."""
    for line in str(attrs.get("history", "")).splitlines():
        if re.search(r"\b(ncks|ncatted|ncrename|ncrcat) ", line):
            continue
        operator = _CDO_STATISTIC.search(line)
        before = line[: operator.start()] if operator else line
        if not re.search(r"\bcdo\b", line) or re.search(r"[ -](div|mul|a?expr)", before):
            return None
        if operator:
            return {"avg": "mean", "max": "maximum", "min": "minimum"}.get(operator[1], operator[1])
    return None


def stale_mean_notes(meaning: Meaning, attrs: Mapping[Hashable, object]) -> list[str]:
    own = meaning.statistic
    if meaning.is_monthly or own.source == USER:
        return []
    if (by_cdo := last_by_cdo(attrs)) in (None, own.value):
        return []
    return [
        f"the values are taken as {PLURALS[own.value]}, but the file's history ends with CDO's "
        f"{by_cdo}. Say which they are with statistic=... of open_observations, or correct a run's "
        "cell_methods or history."
    ]


def source_of(fact: str, attrs: Mapping[Hashable, object]) -> str:
    for source, key in SOURCE_KEYS.items():
        if fact in str(attrs.get(key, "")).split():
            return source
    return FILE


def _identity(name: str, attrs: Mapping[Hashable, object]) -> str:
    """CMIP7 names daily maxima `tas` too, and tells them apart by their branding."""
    if name not in CMIP_NAMES and attrs.get("variable_id") != name:
        return ""
    statistic = re.match(r"t(max|min)", str(attrs.get("branding_suffix", "")))
    statistic = statistic or re.search(r"time:\s*(max|min)imum", str(attrs.get("cell_methods", "")))
    return name + statistic[1] if statistic and not name.endswith(statistic[1]) else name


def remedy(fact: str, example: object, is_observed: bool) -> str:
    """How to correct a fact, as the end of a sentence."""
    if example == "...":
        return (
            f"pass {fact}=... to open_observations"
            if is_observed
            else f"give the run the attribute {_ATTRIBUTES[fact]!r}"
        )
    if is_observed:
        return f"pass {fact}={example!r} to open_observations"
    value = f"time: {example}" if fact == "statistic" else example
    return f"give the run the attribute {_ATTRIBUTES[fact]}={value!r}"
