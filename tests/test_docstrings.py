"""Public functions name their keywords, agree on the defaults, and have examples that run."""

import dataclasses
import doctest
import inspect

import numpy as np
import pytest
from helpers import toy_problem
from matplotlib import pyplot

import xr_sof
from xr_sof.accessor import SofAccessor
from xr_sof.core.options import Options
from xr_sof.recipe import schema
from xr_sof.reduce.options import Reduction

PUBLIC = {f"sof.{name}": item for name, item in vars(SofAccessor).items() if name[0] != "_"}
for module in (xr_sof, xr_sof.datasets, xr_sof.plots):
    for name in set(module.__all__) - {"regions"}:
        if inspect.isfunction(item := getattr(module, name)):
            PUBLIC[f"{module.__name__}.{name}"] = item


def defaults(item):
    if dataclasses.is_dataclass(item):
        return {field.name: field.default for field in dataclasses.fields(item)}
    parameters = inspect.signature(item).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


@pytest.mark.parametrize("name", sorted(PUBLIC))
def test_the_example_runs(name, offline):
    names = {"xr_sof": xr_sof, "np": np}
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    pyplot.close("all")
    assert attempted and not failed


@pytest.mark.parametrize("name", sorted(PUBLIC))
def test_every_keyword_is_named_with_its_type(name):
    for p in inspect.signature(PUBLIC[name]).parameters.values():
        # A catalog may have any columns.
        assert p.kind is not p.VAR_KEYWORD or p.name == "facets"
        assert p.name == "self" or (p.annotation is not p.empty and "Any" not in p.annotation)


def test_the_defaults_agree():
    for function in (xr_sof.fit_problem, xr_sof.validate, xr_sof.estimate):
        assert defaults(Options).items() <= defaults(function).items()
    assert defaults(Reduction).items() <= defaults(xr_sof.make_problem).items()
    assert defaults(SofAccessor.reduce) == defaults(xr_sof.make_problem)
    assert defaults(SofAccessor.validate) == defaults(xr_sof.validate)
    assert defaults(SofAccessor.attributable) == defaults(xr_sof.attributable_change)
    assert defaults(SofAccessor.project) == defaults(xr_sof.project)
    both = defaults(xr_sof.make_problem) | defaults(xr_sof.fit_problem)
    both.pop("forcings", None)  # it is positional in the accessor
    assert defaults(SofAccessor.fit) == both
    assert Options(**schema.Fit().options()) == Options()
    in_recipes = schema.Preprocessor().given()
    assert Reduction(**in_recipes | {"baseline": tuple(in_recipes["baseline"])}) == Reduction()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda p: p.sof.fit(calibrat=False), "Did you mean 'calibrate'"),
        (lambda p: p.sof.validate(sed=1), "Did you mean 'seed'"),
        (lambda p: p.sof.attributable(trends=None), "Did you mean 'trend'"),
        (lambda p: xr_sof.estimate(0, 0, 0, 0, levels=0.9), "Did you mean 'level'"),
        (lambda p: xr_sof.open_observations("a.csv", colum="b"), "Did you mean 'column'"),
        (lambda p: p.sof.fit(years_per_mean=5), "years_per_mean.*reduced already"),
    ],
)
def test_a_keyword_that_cannot_apply_is_refused(attempt, message):
    with pytest.raises(xr_sof.OptionError, match=message):
        attempt(toy_problem())
