import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def reference():
    """Published data under other licences, which is checked against but not shipped."""
    if not os.environ.get("MIXLAB_REFERENCE"):
        pytest.skip("set MIXLAB_REFERENCE to a folder with fits.json and its data sets")
    return Path(os.environ["MIXLAB_REFERENCE"])
