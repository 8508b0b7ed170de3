"""The true error of attributable change beside the claimed one."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xr_sof.errors import DataError, known_keywords
from xr_sof.formats import kind_of
from xr_sof.plots.rows import Rows
from xr_sof.plots.style import (
    GREY,
    Colours,
    axes,
    finish,
    forcing_colours,
    literal,
    require_one,
    set_categories,
    with_units,
)
from xr_sof.summary import words
from xr_sof.summary.validations import validation_table, with_mean_coverage


@known_keywords
def model_errors(
    validation: xr.Dataset, *, ax: Axes | None = None, colors: Colours | None = None
) -> Axes:
    """The true error of each forcing's change (dots) on the claimed one (bars), by held-out model.

    Examples:
        >>> from xr_sof.synthetic.models import imperfect_models
        >>> problem, _ = imperfect_models(np.random.default_rng(0), shape_spread=0.15)
        >>> ax = xr_sof.plots.model_errors(problem.sof.validate(test="responses", progress=False))
    """
    kind_of(validation, "validation")
    if "true_error" not in validation:
        raise DataError(
            "This figure needs the outcome of validate(test='responses') or 'projections'."
        )
    one, ax = require_one(with_mean_coverage(validation)), axes(ax)
    forcings = np.atleast_1d(one["forcing"].values).tolist()
    models = [*one["source_id"].values.tolist(), "All models"]
    colours, width = forcing_colours(forcings, colors), 0.8 / len(forcings)
    for index, forcing in enumerate(forcings):
        own = one.sel(forcing=forcing) if "forcing" in one.dims else one
        true, claimed = (
            np.append(own[f"model_{n}"], own[n]) for n in ("true_error", "claimed_error")
        )
        at = np.arange(len(models)) + (index - (len(forcings) - 1) / 2) * width
        label = f"{literal(forcing)}: covers {float(own['mean_coverage']):.0%}"
        ax.bar(at, claimed, width, color=colours[forcing], alpha=0.4, label=label)
        ax.plot(at, true, "o", color=colours[forcing], markersize=5, clip_on=False)
        if "unconstrained_error" in own:
            bare = np.append(own["model_unconstrained_error"], own["unconstrained_error"])
            ax.plot(at, bare, "x", color=colours[forcing], markersize=4, clip_on=False)
    ax.plot([], [], "s", color=GREY, alpha=0.4, markersize=9, label="claimed error")
    ax.plot([], [], "o", color=GREY, markersize=5, label="true error")
    if "unconstrained_error" in one:
        ax.plot([], [], "x", color=GREY, markersize=4, label="error of the\nmodels' bare mean")
    ax.axvline(len(models) - 1.5, color=GREY, linewidth=0.8)
    set_categories(ax, models)
    title = Rows.of(one, "validation", validation_table).title(
        f"Error of {words.change_name(one).lower()}"
    )
    return finish(
        ax,
        title,
        "Model that plays the observations",
        with_units("Error", one["bias"].attrs["units"]),
    )
