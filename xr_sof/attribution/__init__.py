"""Change in the variable's own units, and its uncertainty."""

from xr_sof.attribution.change import attributable_change
from xr_sof.attribution.projection import project
from xr_sof.attribution.years import check_years

__all__ = ["attributable_change", "check_years", "project"]
