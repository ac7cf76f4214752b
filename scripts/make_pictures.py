"""Regenerate the manual's pictures, from the public images that docs/benchmarks.md lists.

python scripts/make_pictures.py DATA [NAME ...]    # under xvfb-run without a display
"""

import sys
import warnings
from pathlib import Path

from pictures import figures, screenshots

import napari_hush as hush

if __name__ == "__main__":
    warnings.simplefilter("ignore", hush.NoiseWarning)
    data, *names = sys.argv[1:] or sys.exit(__doc__)
    makers = figures.MAKERS | screenshots.MAKERS
    for name in names or makers:
        makers[name](Path(data).resolve(), name)
