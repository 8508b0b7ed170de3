"""Compare the table of `xr-sof simulate` with the paper's: python against_paper.py TABLE"""

import sys
from pathlib import Path

import pandas as pd

SETTING = ["s2", "m", "N", "sdp", "snr"]

if __name__ == "__main__":
    paper = pd.read_csv(Path(__file__).with_name("paper_tables.csv"), comment="#")
    paper = pd.concat([paper, paper.query("method == 'sof'").assign(method="sof-calibrated")])
    ours = pd.read_csv(sys.argv[1]).query("forcing == 1 and K == 5 and errors == 'normal'")
    both = ours.merge(paper, on=[*SETTING, "method"], suffixes=("", "_paper"))
    for name in ("length", "rmse"):
        both[f"{name}_%"] = 100 * (both[name] / both[f"{name}_paper"] - 1)
    both["coverage_points"] = both["coverage"] - both["coverage_paper"]
    columns = ["length_%", "rmse_%", "coverage_points", "coverage"]
    print(
        both.groupby("method", sort=False)[columns].agg(["min", "mean", "max"]).round(1).to_string()
    )

    off = (both[columns[:3]].abs() > [4, 10, 4]).any(axis=1) & both["method"].isin(
        ["sof", "rof", "oracle"]
    )
    loose = ~both["coverage"].between(87, 93) | (both["length_%"] > 6)
    misses = both[off | (loose & (both["method"] == "sof-calibrated"))]
    print(f"\nMisses:\n{misses[[*SETTING, 'method', *columns]].round(1).to_string(index=False)}")
    eof = both.query("method == 'eof' and N == 520 and m == 100")[
        [*SETTING, "coverage", "coverage_paper"]
    ]
    print(f"\nEOF:\n{eof.round(1).to_string(index=False)}")
