"""Families of models, which share too much to stand in for one another."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from xr_sof.cf.left_out import Entry
from xr_sof.errors import OptionError, invalid, unknown

Grouping = Mapping[str, str | Sequence[str]]


class Families(NamedTuple):
    given: dict[str, str]  # by model

    @classmethod
    def of(cls, grouping: Grouping | None) -> Families:
        """From {model: family} or {family: [models]}."""
        expected = "{'UKESM1-0-LL': 'HadGEM'} or {'HadGEM': ['UKESM1-0-LL', 'KACE-1-0-G']}"
        if not isinstance(grouping, Mapping | None):
            raise invalid("families", grouping, expected)
        given: dict[str, str] = {}
        for key, value in (grouping or {}).items():
            is_list = isinstance(value, list | tuple)
            for model, family in [(m, key) for m in value] if is_list else [(key, value)]:
                if not (isinstance(model, str) and isinstance(family, str)):
                    raise invalid("families", grouping, expected)
                if given.setdefault(model, family) != family:
                    raise OptionError(f"families=... puts {model!r} in two families. Keep one.")
        return cls(given)

    def among(self, used: Mapping[str, Iterable[str]], left_out: list[Entry]) -> Families:
        """Checked against the models by ensemble. A family that is a model's name is its family."""
        known = {model for models in used.values() for model in models}
        known |= {entry["run"].partition(" ")[0] for entry in left_out}
        for model in self.given:
            if model not in known:
                raise OptionError(unknown("model in families=...:", model, sorted(known)))
        by_name = {model.upper(): model for model in known}

        def family_of(model: str) -> str:
            chain = [model]
            while chain[-1] in self.given and self.name(chain[-1]) in by_name:
                if (named := by_name[self.name(chain[-1])]) in chain:
                    return min(chain[chain.index(named) :])
                chain.append(named)
            return self.given.get(chain[-1]) or self.name(chain[-1])

        return Families({model: family_of(model) for model in self.given})

    def name(self, model: str) -> str:
        """Unless it is given, a model's name up to the first hyphen or digit, in any case."""
        usual = re.split(r"[-\d]", model)[0] or model
        return self.given.get(model, usual).upper()
