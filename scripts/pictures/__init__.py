"""The manual's pictures. Only images whose licence allows it are shown, each with its credit."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "tests/benchmarks"))  # for what they measure
