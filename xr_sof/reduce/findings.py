"""What only the values reveal: warnings, and runs that are faulty.

A lazy problem cannot keep these in attributes, so they are JSON text in one of its arrays.
"""

from __future__ import annotations

import json
from dataclasses import dataclass, field

import numpy as np

from xr_sof.arrays import Array
from xr_sof.cf.left_out import Entry

FINDINGS = "findings"


def room_for(n_runs: int) -> np.dtype:
    """dask must know the text's length beforehand."""
    return np.dtype(f"U{10_000 + 1000 * n_runs}")


@dataclass
class Findings:
    warnings: list[str] = field(default_factory=list)
    faulty: list[Entry] = field(default_factory=list)

    def to_array(self, dtype: np.dtype) -> Array:
        for longest in (None, 400, 100):
            warnings = [message[:longest] for message in self.warnings]
            faulty = [{key: text[:longest] for key, text in e.items()} for e in self.faulty]
            text = json.dumps({"warnings": warnings, "faulty": faulty}, ensure_ascii=False)
            if 4 * len(text) <= dtype.itemsize:
                break
        return np.array([text], dtype)

    @classmethod
    def from_array(cls, array: Array) -> Findings:
        return cls(**json.loads(str(np.ravel(array)[0])))
