import os
from pathlib import Path

import pytest

os.environ.setdefault("FIELDSOLVE_COMPILE", "always")  # the suite repays it; tests/support covers the other ways

EXPORTS = Path(__file__).parents[2] / "shared" / "exports"


@pytest.fixture
def exports():
    """Other people's TCAD files, which are read in place and are no part of the project."""
    if not EXPORTS.is_dir():
        pytest.skip("the folder of real exports is absent")
    return EXPORTS
