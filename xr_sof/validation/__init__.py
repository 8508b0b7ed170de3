"""How often the intervals hold the truth, with each climate model held out in turn."""

from xr_sof.validation.testing import validate

__all__ = ["validate"]
