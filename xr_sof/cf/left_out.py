"""The record of runs that are left out, and its wording."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from xr_sof.errors import DataError, ReadError, SofError, listing, warn

Entry = dict[str, str]  # run, reason and, where they apply, ensemble, period, blocks and detail
MOST_MESSAGES = 12


class Fault(NamedTuple):
    """Why one run cannot be used. It travels in place of the run's values."""

    run: str
    message: str
    unreadable: bool = False

    @classmethod
    def of(cls, run: str, error: SofError) -> Fault:
        return cls(run, str(error), isinstance(error, ReadError))

    def entry(self) -> Entry:
        label = re.escape(self.run) + r"( \((?:[^()]|\([^()]*\))*\))?:?"  # the asset may follow
        text = re.sub(label, "the run", self.message).removeprefix("the run ")
        first_sentence = re.split(r"\.(?:\s+[A-Z]|$)", text, maxsplit=1)[0]
        reason = first_sentence[:1].lower() + first_sentence[1:200]
        return {"run": self.run, "reason": reason, "detail": self.message}


def refusal(faults: Iterable[Fault], can_skip: bool = True) -> SofError:
    """One error that names every bad run."""
    faults = list(dict.fromkeys(faults))
    names = list(dict.fromkeys(fault.run for fault in faults))
    shown = faults
    if len(faults) > MOST_MESSAGES:
        shown = list({_cause(fault.entry()): fault for fault in faults}.values())
    lines = [fault.message for fault in shown]
    if len(faults) > 1:
        some = " (one of each cause is shown)" if len(shown) < len(faults) else ""
        lines = [f"{len(names)} runs cannot be used{some}:", *(f"- {line}" for line in lines)]
    if can_skip:
        lines.append(
            f"To go on regardless, pass on_error='skip', or give open_runs exclude={names!r}."
        )
    return (ReadError if faults[0].unreadable else DataError)("\n".join(lines))


def _cause(entry: Entry) -> str:
    """The reason without its particulars."""
    return re.split(r"[,:]| \(| from | in \d| -?\d", entry["reason"], maxsplit=1)[0]


def by_model(runs: Iterable[str], most: int = 6) -> str:
    """A few runs by name, and more as counts by model. A run's name starts with its model."""
    names = list(dict.fromkeys(runs))
    if len(names) <= 2:
        return listing(names)
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(re.split(r"[ \[]", name)[0], []).append(name)
    parts = [
        f"{len(own)} runs of {model}" if len(own) > 1 else own[0] for model, own in groups.items()
    ]
    if len(parts) > most:
        return f"{len(names)} runs of {listing(groups, most)}"
    return listing(parts)


def distinct(entries: Iterable[Entry]) -> list[Entry]:
    return list({repr(entry): entry for entry in entries}.values())


def brief(left_out: list[Entry]) -> str:
    """Runs that were left out, by cause and by model."""
    by_cause: dict[tuple[str, bool], list[Entry]] = {}
    for entry in left_out:
        by_cause.setdefault((_cause(entry), "blocks" in entry), []).append(entry)
    parts = []
    for (_, are_blocks), entries in by_cause.items():
        reasons = list(dict.fromkeys(entry["reason"] for entry in entries))
        alike = "" if len(reasons) == 1 else ", or similar"
        what = by_model(entry["run"] for entry in entries)
        if are_blocks:
            count = sum(int(entry["blocks"]) for entry in entries)
            what = f"{count} block{'s' if count > 1 else ''} of {what}, whose other blocks are used"
        parts.append(f"{what} ({reasons[0]}{alike})")
    return "; ".join(parts)


def report_left_out(ensemble: str, left_out: list[Entry], strict: bool = False) -> None:
    if left_out and strict:
        raise DataError(
            f"strict=True refuses to leave runs of {ensemble!r} out: {brief(left_out)}. "
            "Remove them, or pass strict=False."
        )
    if left_out:
        warn(f"Left out of {ensemble!r}: {brief(left_out)}.")


def grouped_notes(notes: Iterable[tuple[str, str]]) -> list[str]:
    """A warning for each distinct note of (run, note), naming the runs that it concerns."""
    runs: dict[str, list[str]] = {}
    for run, note in notes:
        runs.setdefault(note, []).append(run)
    return [f"In {by_model(names)}: {note}" for note, names in runs.items()]
