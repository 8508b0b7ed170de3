"""The joint confidence region of two scaling factors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xr_sof.core.intervals import joint_radius
from xr_sof.errors import DataError, invalid, known_keywords
from xr_sof.formats import kind_of
from xr_sof.plots.rows import Rows
from xr_sof.plots.style import COLOURS, GREY, axes, finish, require_one
from xr_sof.result.verdicts import result_table
from xr_sof.summary.subject import forcing_name


@known_keywords
def joint_region(
    result: xr.Dataset, *, forcings: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """The ellipse that holds two scaling factors at once, with each one's own interval.

    Args:
        result: Of one fit.
        forcings: Which two, across and up; by default the first and the last.
        ax: Where to draw.

    Examples:
        >>> problem = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
        >>> ax = xr_sof.plots.joint_region(problem.sof.fit())
    """
    kind_of(result, "result")
    one, fitted = require_one(result), np.atleast_1d(result["forcing"].values).tolist()
    pair = [fitted[0], fitted[-1]] if forcings is None else list(forcings)
    if len(pair) != 2 or len(set(pair) & set(fitted)) != 2:
        raise invalid(
            "forcings", pair, f"two different ones of a result that has several, here {fitted}"
        )
    one = one.sel(forcing=pair, other_forcing=pair)
    if not np.isfinite(one["covariance"]).all():
        raise DataError("The fit is unbounded, so it has no joint region. Fit fewer forcings.")
    beta, level = one["beta"].values, one.attrs["level"]
    values, vectors = np.linalg.eigh(one["covariance"].values)
    angle = np.linspace(0, 2 * np.pi, 241)
    circle = joint_radius(level, float(one["dof"]), 2) * np.array([np.cos(angle), np.sin(angle)])
    edge = beta[:, None] + vectors * np.sqrt(values.clip(0)) @ circle

    ax = axes(ax)
    for value, line in ((0, "-"), (1, "--")):
        ax.axhline(value, color=GREY, linewidth=0.8, linestyle=line)
        ax.axvline(value, color=GREY, linewidth=0.8, linestyle=line)
    ax.fill(*edge, facecolor="#00000018", edgecolor=GREY, label=f"joint {level * 100:g}% region")
    across, up = (one["upper"] - one["beta"]).values
    ax.errorbar(
        beta[0],
        beta[1],
        up,
        across,
        fmt="o",
        color="black",
        capsize=3,
        label="each one's own interval",
    )
    ax.plot(1, 1, "*", color=COLOURS[4], markersize=11, label="as simulated")
    title = Rows.of(one, "result", result_table).title("Joint region of the scaling factors")
    return finish(ax, title, *(forcing_name(name) for name in pair))
