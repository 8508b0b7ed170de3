import ast
import subprocess
import sys
from pathlib import Path

import pytest

import xr_sof

PACKAGE = Path(xr_sof.__file__).parent
# Each layer may import those before it.
LAYERS = ["core", "reduce", "io", "the rest", "recipe", "cli"]
FOUNDATION = {"errors", "execution", "files", "formats", "__version__"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer(name):
    name = {"__main__": "cli", "shipped": "cli"}.get(name, name)
    return -1 if name in FOUNDATION else LAYERS.index(name if name in LAYERS else "the rest")


def test_imports_point_one_way():
    files = list(PACKAGE.rglob("*.py"))
    assert len(files) > 50
    for path in files:
        own = path.relative_to(PACKAGE).with_suffix("").parts[0]
        for top, *rest in (name.split(".") for name in imports(path)):
            if top == "xr_sof" and rest:
                assert layer(rest[0]) <= layer(own), f"{path} imports {rest[0]}"
            if own in ("core", "errors"):
                allowed = top in {"numpy", "scipy", *sys.stdlib_module_names}
                assert allowed or (top, rest[0]) in (("xr_sof", "core"), ("xr_sof", "errors")), path
            assert own == "io" or not top.startswith("intake"), path


def test_importing_loads_nothing_heavy_and_changes_no_setting():
    code = """
import logging, os, sys, warnings, numpy, xarray

def settings():
    return repr([xarray.get_options(), numpy.geterr(), numpy.get_printoptions(), warnings.filters,
                 logging.root.handlers, logging.root.level, os.environ])

before, loaded = settings(), set(sys.modules)
import xr_sof
assert settings() == before
print({name.split(".")[0] for name in set(sys.modules) - loaded} - set(sys.stdlib_module_names))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "{'xr_sof'}"


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError):
        xr_sof.absent  # noqa: B018
