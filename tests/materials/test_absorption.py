import numpy as np
import pytest

from fieldsolve.materials.absorption import absorption_length, silicon_absorption_length
from fieldsolve.support.errors import InputError


def test_silicon_at_800_nm_is_the_published_850_per_cm():
    assert 1e4 / silicon_absorption_length(800) == pytest.approx(850, rel=1e-4)


def test_silicon_grows_transparent_toward_the_infrared():
    assert (np.diff(silicon_absorption_length(np.linspace(300, 1450, 500))) > 0).all()
    assert 0 < silicon_absorption_length(250) < 0.01


def test_a_table_in_any_order_is_interpolated_in_the_logarithm():
    assert absorption_length(500, ([600, 400], [100, 1])) == pytest.approx(10)


@pytest.mark.parametrize("wavelength", [0.8, 1451, np.nan, [500, 200], "red"])
def test_wavelengths_outside_the_data_are_refused(wavelength):
    with pytest.raises(InputError, match="nm"):
        silicon_absorption_length(wavelength)


@pytest.mark.parametrize("table", [([400, 600], [1]), ([], []), ([400, 600], [1, 0]), ([500, 500], [1, 2]), None])
def test_bad_tables_are_refused(table):
    with pytest.raises(InputError, match="absorption table"):
        absorption_length(500, table)
