"""Prints pip constraints that pin what users install to the lowest declared versions."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["rhino"]:
    if not (floor := re.match(r"([\w.-]+)\s*>=\s*([\w.]+)", requirement)):
        sys.exit(f"{requirement!r} in pyproject.toml has no lowest version. Write NAME>=VERSION.")
    print(f"{floor[1]}=={floor[2]}")
