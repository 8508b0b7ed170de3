"""Run the README's example, and save its figure."""

import contextlib
import re
import tempfile
from pathlib import Path

from matplotlib import pyplot

if __name__ == "__main__":
    docs = Path(__file__).resolve().parent
    (example,) = re.findall(r"```python\n(.*?)```", (docs.parent / "README.md").read_text(), re.S)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec(example, {})
    pyplot.gcf().set_size_inches(7.5, 3.2)
    pyplot.savefig(docs / "figure.png", dpi=110)
