import pytest

import fieldsolve as fs
from tests.io import samples


@pytest.fixture
def load(tmp_path):
    """Loads columns as a CSV file under a header."""

    def load(header, *columns, **options):
        (tmp_path / "a.csv").write_text(f"{header}\n{samples.rows(*columns, delimiter=',')}", encoding="utf-8")
        return fs.load(tmp_path / "a.csv", **options)

    return load
