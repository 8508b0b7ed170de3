"""Spiked optimal fingerprinting as an ESMValTool diagnostic: python fingerprint.py settings.yml"""

import sys
from pathlib import Path

from xr_sof import SofError
from xr_sof.recipe.esmvaltool import run_script

if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    try:
        run_script(Path(sys.argv[1]))
    except SofError as error:
        sys.exit(f"Error: {error}")
