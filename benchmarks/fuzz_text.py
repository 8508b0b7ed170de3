"""Fuzz the readers of text: python benchmarks/fuzz_text.py [SECONDS] [SEED]

Each damaged series, catalog or recipe must give a result or one of xr-sof's own errors, quickly.
"""

from __future__ import annotations

import random
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import xr_sof
from xr_sof.io.catalogs.reading import asset_table
from xr_sof.io.catalogs.selection import offers
from xr_sof.recipe.checks import load_recipe, shipped_recipes

PATIENCE = 10  # seconds
MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
SERIES = [
    "Time,Anomaly (deg C),Lower\n" + "".join(f"{1950 + i},{i / 9 - 1:.2f},0\n" for i in range(20)),
    "% Units: K\n% Year, Month, Anomaly, Unc.\n"
    + "".join(f" {1950 + i // 12} {i % 12 + 1:3d} {i / 20 - 1:7.2f} 0.1\n" for i in range(40)) * 2,
    f"Base period: 1951-1980\nYear {MONTHS} J-D\n"
    + "".join(f"{1950 + i}" + " -.12 .30 ***" * 4 + " .1\n" for i in range(6)),
    "".join(f"{1950 + i}" + " 0.1" * 13 + f"\n{1950 + i}" + " 80" * 12 + "\n" for i in range(4)),
    "date;Realization 1;Realization 2\n"
    + "".join(f"01.{i + 1:02d}.1950;0,{i};1,5\n" for i in range(12)),
]
CATALOG = "source_id,experiment_id,member_id,variable_id,table_id,version,path\n" + "".join(
    f"M{i % 2},hist-nat,r{i}i1p1f1,tas,Amon,v2019010{i},/archive/M/{i}.nc\n" for i in range(6)
)
PIECES = [
    *"\n\r\t ,;|\"'#%-.:/*()[]{}&!\0\u00b2\u0663\u2212\ufeff",
    *("NaN", "1e999", "-9.99", "0000", "9999", "1950", "Year", "Month", "Jan", "table 2", "\n\n"),
    *("9" * 400, " " * 3000, "a" * 200_000, "1," * 3000, "(" * 3000, "units: ", "missing: "),
]


def damaged(text: str, rng: random.Random) -> bytes:
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        start = rng.randrange(len(text) + 1)
        stop = start + rng.choice([0, 0, 1, 3, 20, 200, 10_000])
        lines = text.splitlines(keepends=True) or [""]
        new = rng.choice([rng.choice(PIECES), rng.choice(PIECES), "", rng.choice(lines)])
        text = text[:start] + new + text[stop:]
        if rng.random() < 0.1:
            text = text.replace(rng.choice(", \n.1"), rng.choice(PIECES[:24]))
    return text.encode(rng.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), errors="replace")


def attempt(folder: Path, recipes: list[str], rng: random.Random) -> None:
    kind = rng.choice(["series"] * 6 + ["catalog", "recipe"])
    if kind == "series":
        (folder / "input").write_bytes(damaged(rng.choice(SERIES), rng))
        column = rng.choice([None] * 4 + ["column 3", "Jan", "table 2", "Anomaly"])
        xr_sof.open_observations(folder / "input", column=column)
    elif kind == "catalog":
        (folder / "input.csv").write_bytes(damaged(CATALOG, rng))
        offers(asset_table(folder / "input.csv"), "hist-nat")
    else:
        (folder / "input").write_bytes(damaged(rng.choice(recipes), rng))
        load_recipe(folder / "input")


class Hang(BaseException):
    """Not an Exception, so that no reader can take it for a fault of the file."""


def give_up(*_: object) -> None:
    raise Hang


if __name__ == "__main__":
    seconds = int(sys.argv[1]) if len(sys.argv) > 1 else 180
    seed = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    warnings.simplefilter("ignore", xr_sof.SofWarning)
    warnings.simplefilter("error", RuntimeWarning)
    signal.signal(signal.SIGALRM, give_up)
    shipped = [path.read_text(encoding="utf-8") for path in shipped_recipes().values()]
    outcomes, end = Counter[str](), time.monotonic() + seconds
    with tempfile.TemporaryDirectory() as scratch:
        while time.monotonic() < end:
            number = outcomes.total()
            signal.alarm(PATIENCE)
            try:
                attempt(Path(scratch), shipped, random.Random(f"{seed} {number}"))
                outcome = "read"
            except xr_sof.SofError:
                outcome = "refused"
            except (Exception, Hang) as error:
                frames = traceback.extract_tb(error.__traceback__)
                ours = [frame for frame in frames if "xr_sof" in frame.filename][-1]
                outcome = f"FAILED: {type(error).__name__} at {ours.filename}:{ours.lineno}"
                if outcome not in outcomes:
                    print(f"input {number}: {outcome}: {str(error)[:200]}", flush=True)
            outcomes[outcome] += 1
    signal.alarm(0)
    print(dict(outcomes))
    sys.exit(any(outcome.startswith("FAILED") for outcome in outcomes))
