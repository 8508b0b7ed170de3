"""What programs may rely on. Lines may be added to public_surface.txt, but not changed."""

import dataclasses
import inspect
from pathlib import Path

import xr_sof
from xr_sof.accessor import SofAccessor
from xr_sof.cli import main
from xr_sof.core.estimator import Estimate
from xr_sof.core.options import Options
from xr_sof.recipe import schema
from xr_sof.reduce.options import Reduction
from xr_sof.synthetic.archive import Archive


def parameters(name, function):
    yield name
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        how = f"position {place}" if p.kind is p.POSITIONAL_OR_KEYWORD else p.kind.description
        yield f"{name}: {p.name}{'' if p.default is p.empty else f'={p.default!r}'} ({how})"


def surface():
    for module in (xr_sof, xr_sof.datasets, xr_sof.plots):
        for name in module.__all__:
            item, full = getattr(module, name), f"{module.__name__}.{name}"
            yield from parameters(full, item) if inspect.isfunction(item) else [full]
    for name, method in vars(SofAccessor).items():
        yield from [] if name.startswith("_") else parameters(f".sof.{name}", method)
    for label, options in (("estimator option", Options), ("data option", Reduction)):
        yield from (f"{label} {f.name}={f.default!r}" for f in dataclasses.fields(options))
    yield from (f"estimate() field {field.name}" for field in dataclasses.fields(Estimate))
    yield from (f"synthetic_archive() field {name}" for name in Archive._fields)
    for name, command in main.commands.items():
        yield from (f"xr-sof {name} {'/'.join(p.opts)}" for p in command.params)
    for name, section in vars(schema).items():
        if inspect.isclass(section) and issubclass(section, schema.Section):
            yield from (
                f"recipe key {name}.{field.alias or key}"
                for key, field in section.model_fields.items()
            )


def test_public_names_and_signatures_are_pinned():
    pinned = Path(__file__).with_name("public_surface.txt").read_text().splitlines()
    assert set(surface()) == set(pinned)
