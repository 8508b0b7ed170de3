"""Results in words."""

from xr_sof.cf.left_out import brief
from xr_sof.summary.cells import aligned, change_cells, facts, result_cells
from xr_sof.summary.text import summarise

__all__ = ["aligned", "brief", "change_cells", "facts", "result_cells", "summarise"]
