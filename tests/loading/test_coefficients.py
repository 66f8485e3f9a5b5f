"""α, β and the velocities as tables against position."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import fieldsolve as fs
from fieldsolve.cli.app import app

DEVICE = fs.Device("4.2e5 + 1e5*x", (0, 0.8), ionization="massey")
ALONG = fs.solve(DEVICE).at(np.linspace(0, 0.8, 801))
NAMES = ("alpha", "beta", "electron_velocity", "hole_velocity")
TABLES = {name: fs.Table(ALONG.x, getattr(ALONG, name)) for name in NAMES}


def same(device, expected=DEVICE):
    ours, theirs = fs.solve(device), fs.solve(expected)
    assert (ours.growth_rate, ours.p_hole) == pytest.approx((theirs.growth_rate, theirs.p_hole), rel=1e-6)
    return ours


def test_tables_stand_in_for_the_formulas_in_every_solver():
    tabulated = fs.Device(1e5, (0, 0.8), material=fs.Material(**TABLES))
    assert "against position" in " ".join(same(tabulated).notes)
    assert fs.timing(tabulated).jitter == pytest.approx(fs.timing(DEVICE).jitter, rel=1e-3)
    terms = [fs.terms.Loss(30, 60)]
    assert fs.solve(tabulated, terms=terms).p_hole == pytest.approx(fs.solve(DEVICE, terms=terms).p_hole, rel=1e-5)


def test_a_table_that_reaches_fields_is_against_the_field():
    against_field = fs.Material(**{name: fs.Table(ALONG.field, getattr(ALONG, name)) for name in NAMES})
    assert "against the field" in " ".join(same(DEVICE.replace(material=against_field)).notes)
    unclear = fs.Material(hole_velocity=fs.Table([0, 5e3], [0, 7e6]))
    assert "assumed-unit" in [warning.code for warning in fs.solve(DEVICE.replace(material=unclear)).warnings]


def test_tables_are_saved(tmp_path):
    fs.save(DEVICE.replace(material=fs.Material(**TABLES)), tmp_path / "saved.toml")
    same(fs.load(tmp_path / "saved.toml"))


def test_each_formula_keeps_its_own_parameters(tmp_path):
    laws = [fs.Formula("a*exp(-b/E)", {"a": a, "b": b}) for a, b in ((7.03e5, 1.231e6), (1.582e6, 2.036e6))]
    device = fs.Device(3e5, (0, 1), material=fs.Material(alpha=laws[0], beta=laws[1]))
    fs.save(device, tmp_path / "saved.toml")
    for each in (device, fs.load(tmp_path / "saved.toml")):
        assert fs.solve(each).gain_electron == pytest.approx(3.83684, rel=1e-5)


def test_a_table_must_cover_its_layer_and_cannot_follow_a_bias():
    with pytest.raises(fs.InputError, match=r"table of alpha covers x = 0 to 0\.8 µm, but is needed from 0 to 1"):
        fs.solve(fs.Device(4e5, (0, 1), material=fs.Material(**TABLES)))
    doped = fs.load("n-on-p-spad", material=fs.Material(alpha=fs.Table([0, 100], [1e4, 1e4])))
    assert "fixed-coefficients" in [warning.code for warning in fs.solve(doped).warnings]
    with pytest.raises(fs.InputError, match="cannot follow the bias"):
        fs.breakdown(doped)


def export(path, header, factors=(1, 1, 1, 1)):
    columns = [ALONG.x, -ALONG.field, *(f * getattr(ALONG, name) for name, f in zip(NAMES, factors, strict=False))]
    np.savetxt(path, np.transpose(columns), delimiter=",", header=f"x [um],Ex [V/cm],{header}", comments="")
    return path


@pytest.mark.parametrize(
    ("header", "factors"),
    [
        ("eAlphaAvalanche [cm^-1],hAlphaAvalanche [cm^-1],eVelocity [cm*s^-1],hVelocity [cm*s^-1]", (1, 1, 1, 1)),
        (
            "semi.iig1.alpha_n (1/m),semi.iig1.alpha_p (1/m),Electron velocity (m/s),Hole velocity (m/s)",
            (100, 100, 0.01, -0.01),
        ),
        ("alpha [1/um],beta [1/um]", (1e-4, 1e-4)),
    ],
)
def test_an_export_gives_its_coefficients_when_asked(tmp_path, header, factors):
    path = export(tmp_path / "cut.csv", header, factors)
    same(fs.load(path, coefficients=True))
    assert "--coefficients" in " ".join(same(fs.load(path), DEVICE.replace(material="silicon")).notes)


def test_the_command_and_a_device_file_ask_too(tmp_path):
    path = export(tmp_path / "cut.csv", "alpha,beta", (1, 1))
    printed = CliRunner().invoke(app, ["solve", str(path), "--coefficients", "--json"]).stdout
    assert json.loads(printed)["p_hole"] == pytest.approx(fs.solve(DEVICE).p_hole, rel=1e-6)
    (tmp_path / "own.toml").write_text('format = 1\nmaterial = "Si"\n[field]\nfile = "cut.csv"\ncoefficients = true\n')
    same(fs.load(tmp_path / "own.toml"))


def test_a_mesh_gives_its_coefficients(tmp_path):
    rows = [
        [x, y, -e, 0, a, b]
        for y in (0, 1)
        for x, e, a, b in zip(ALONG.x, ALONG.field, ALONG.alpha, ALONG.beta, strict=True)
    ]
    header = 'VARIABLES = "X [um]" "Y [um]" "Ex" "Ey" "eAlphaAvalanche" "hAlphaAvalanche"\nZONE I=801, J=2, F=POINT'
    np.savetxt(tmp_path / "map.tec", rows, header=header, comments="")
    same(fs.load(tmp_path / "map.tec", coefficients=True))


def test_a_file_without_them_is_refused(tmp_path):
    with pytest.raises(fs.InputError, match="no ionization coefficients"):
        fs.load(export(tmp_path / "cut.csv", "eDensity [cm^-3]", (1,)), coefficients=True)
