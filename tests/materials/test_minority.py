"""Mobilities and lifetimes: silicon's laws, the user's own, and what cannot be right."""

from dataclasses import replace

import numpy as np
import pytest

import fieldsolve as fs
from fieldsolve.materials import get_material, minority
from fieldsolve.materials.files import MINORITY

SILICON = get_material("silicon")


def value(material, key, doping, temperature=300.0):
    return minority.values_of(material, key, np.atleast_1d(doping), {"T": temperature})


@pytest.mark.parametrize(
    ("key", "doping", "resistivity"), [("electron", 1e15, 4.5), ("hole", 1e15, 13.5), ("electron", 1e17, 0.085)]
)
def test_silicons_mobilities_give_the_usual_resistivities(key, doping, resistivity):
    assert 1 / (1.602e-19 * doping * value(SILICON, f"{key}_mobility", doping)) == pytest.approx(resistivity, rel=0.06)


def test_auger_ends_the_lifetime_in_heavy_doping_but_generates_nothing():
    assert value(SILICON, "hole_lifetime", 1e20) == pytest.approx(1 / (2.8e-31 * 1e40), rel=0.02)
    doping = np.geomspace(1e13, 1e20, 8)
    for carrier, auger in (("electron", 9.9e-32), ("hole", 2.8e-31)):
        traps = minority.trap_lifetimes(SILICON, carrier, doping, {"T": 350.0})
        assert 1 / value(SILICON, f"{carrier}_lifetime", doping, 350.0) == pytest.approx(1 / traps + auger * doping**2)


def test_a_lifetime_is_used_as_given():
    material = fs.Material(hole_lifetime="tau * 300/T", electron_lifetime=2e-6, parameters={"tau": 1e-6})
    assert value(material, "hole_lifetime", 1e20, 150.0) == pytest.approx(2e-6)
    assert minority.trap_lifetimes(material, "electron", np.array([1e20]), {"T": 300.0}) == 2e-6


def test_the_entries_survive_a_file():
    own = fs.Formula("mu / (1 + N/1e17)**0.3", {"mu": 400})
    material = replace(SILICON, electron_mobility=1000, hole_mobility=own, hole_lifetime="1e-6*300/T")
    again = fs.Material.from_dict(material.to_dict())
    assert again == material
    assert value(again, "hole_mobility", 1e17) == pytest.approx(400 / 2**0.3)


def test_a_device_file_holds_them(tmp_path):
    (tmp_path / "own.toml").write_text("""
        format = 1
        bias = 17
        doping = { extent = [0, 5], terms = [{ kind = "formula", expression = "1e19 if x < 0.1 else -1e17" }] }
        [material]
        base = "silicon"
        electron_lifetime = "traps / 2"
        where.traps = "tau * 1e16/N"
        parameters.tau = 1e-6
    """)
    device = fs.load(tmp_path / "own.toml").with_parameters(tau=4e-6)
    assert not device.given.warnings
    fs.save(device, tmp_path / "again.toml")
    again = fs.load(tmp_path / "again.toml").material
    assert value(again, "electron_lifetime", 1e17) == pytest.approx(2e-7)
    assert minority.is_silicons(again, "hole_lifetime")


def test_only_silicon_falls_back_on_silicons_laws():
    older = fs.Material.from_dict({key: entry for key, entry in SILICON.to_dict().items() if key not in MINORITY})
    assert value(older, "hole_mobility", 1e16) == value(SILICON, "hole_mobility", 1e16)
    assert np.isnan(value(get_material("germanium"), "hole_mobility", 1e16))


@pytest.mark.parametrize(
    ("key", "law", "unit"),
    [
        ("electron_lifetime", 100, " s"),
        ("hole_lifetime", -1e-6, " s"),
        ("hole_lifetime", 0, " s"),
        ("hole_lifetime", float("nan"), " s"),
        ("hole_lifetime", "100", " s"),
        ("hole_lifetime", "100 ns", " s"),
        ("hole_lifetime", "1e-6 - N*1e-24", " s"),
        ("hole_lifetime", "1e-6 * sqrt(1 - N/1e17)", " s"),
        ("electron_mobility", 0.14, "cm²/Vs"),
        ("electron_mobility", "1400 * x", "cm²/Vs"),
        ("hole_mobility", [450], "cm²/Vs"),
    ],
)
def test_what_cannot_be_right_is_refused_with_its_unit(key, law, unit):
    with pytest.raises(fs.InputError, match=f"{key}.*{unit}"):
        value(fs.Material(**{key: law}), key, np.array([1e15, 1e19]))
