"""These tests share their domains with the benchmark scripts."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "tests" / "benchmarks"))
