import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def samples():
    """The folder of published sample geometries, which the project does not ship."""
    folder = os.environ.get("IGAFRAME_SAMPLES")
    if not folder:
        pytest.skip("IGAFRAME_SAMPLES does not name the folder of sample geometries")
    return Path(folder)
