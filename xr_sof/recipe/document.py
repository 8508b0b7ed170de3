"""Loading YAML safely, and remembering where in the file each key stands."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from xr_sof.errors import OptionError, ReadError, SofError
from xr_sof.io.text.decoding import decode

MAX_BYTES = 256 * 1024
MAX_VALUES = 100_000  # with every alias written out
MAX_DEPTH = 40

Location = Sequence[str | int]


class _Loader(yaml.SafeLoader):
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            mark = self.peek_event().start_mark
            raise yaml.MarkedYAMLError(problem="it is nested too deeply", problem_mark=mark)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                raw = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise ReadError(f"{path} could not be read: {error.strerror}.") from error
        if len(raw) > MAX_BYTES:
            raise OptionError(f"{path} is over {MAX_BYTES // 1024} kB, too large for a recipe.")
        try:
            loader = _Loader(decode(raw, path))
            self._root = loader.get_single_node()
            if not isinstance(self._root, yaml.MappingNode):
                raise OptionError(f"{path} holds no keys. Start from a copy: xr-sof recipes --help")
            self._check(self._root, {})
            self.data = loader.construct_document(self._root)
        except yaml.MarkedYAMLError as error:
            where = self._at(error.problem_mark)
            raise OptionError(f"{where}: not valid YAML: {error.problem}.") from None
        except SofError:
            raise
        except (yaml.YAMLError, ValueError) as error:
            raise OptionError(f"{path}: not valid YAML: {error}") from error

    def _at(self, mark: Any) -> str:
        return f"{self.path}:{mark.line + 1}:{mark.column + 1}"

    def _check(self, node: yaml.Node, sizes: dict[int, float]) -> float:
        """Refuse duplicate keys and runaway aliases; return the number of values below `node`."""
        if isinstance(node, yaml.ScalarNode):
            return 1
        if id(node) in sizes:
            return sizes[id(node)]
        sizes[id(node)] = float("inf")  # until it is known, so that a cycle is refused
        children = node.value
        if isinstance(node, yaml.MappingNode):
            children = [child for pair in node.value for child in pair]
            lines: dict[str, int] = {}
            for key, _ in node.value:
                if isinstance(key, yaml.ScalarNode):
                    if key.value in lines:
                        raise OptionError(
                            f"{self._at(key.start_mark)}: the key {key.value!r} is already given "
                            f"on line {lines[key.value]}. Keep one of the two."
                        )
                    lines[key.value] = key.start_mark.line + 1
        sizes[id(node)] = 1 + sum(self._check(child, sizes) for child in children)
        if sizes[id(node)] > MAX_VALUES:
            raise OptionError(
                f"{self._at(node.start_mark)}: its aliases expand to over {MAX_VALUES:,} values. "
                "Use fewer aliases."
            )
        return sizes[id(node)]

    def place(self, location: Location) -> str:
        """file:line:column of a key, or of the nearest thing above it that the file has."""
        node: Any = self._root
        mark = node.start_mark
        for step in location:
            if isinstance(node, yaml.MappingNode):
                found = [(key, value) for key, value in node.value if key.value == str(step)]
            elif isinstance(node, yaml.SequenceNode) and isinstance(step, int):
                found = [(item, item) for item in node.value[step : step + 1]]
            else:
                found = []
            if not found:
                break
            mark, node = found[-1][0].start_mark, found[-1][1]
        return f"{self._at(mark)}: {'.'.join(map(str, location)) or 'recipe'}"
