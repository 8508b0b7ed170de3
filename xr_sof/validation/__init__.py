"""How often the intervals hold the truth, with each climate model held out in turn."""

from xr_sof.validation.noise import validate

__all__ = ["validate"]
