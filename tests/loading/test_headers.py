"""Headers that negate a quantity, give only its size, or abbreviate."""

import numpy as np
import pytest

from fieldsolve.support.errors import InputError
from tests.io.samples import DEPTH, doping, field, potential

E, V, N = field(DEPTH), potential(DEPTH), doping(DEPTH)


@pytest.mark.parametrize("name", ["|Ex|", "abs(Ex)", "Ex (abs)", "Ex_mag", "absEx", "Abs(ElectricField-X)", "-|Ex|"])
def test_the_size_of_a_component_gives_no_direction(load, name):
    device = load(f"x [um],{name} [V/cm]", DEPTH, -E if name[0] == "-" else E)
    assert not device.field.signed
    assert device.field(DEPTH) == pytest.approx(E)


def test_sizes_of_components_add_up_and_another_column_orients_them(load):
    assert load("x,|Ex|,|Ey|,V", DEPTH, 0.96 * E, 0.28 * E, -V).field(DEPTH) == pytest.approx(-E)
    assert load("x,|Ex|,Ex", DEPTH, E, -E).field(DEPTH) == pytest.approx(-E)
    assert not load("x,|V|", DEPTH, np.abs(V)).field.signed


@pytest.mark.parametrize("header", ["x,-Ex", "x,−Ex [V/cm]", "x,-1*Ex", "x,minus Ex", "x,-E", "-x,Ex"])
def test_a_minus_sign_turns_the_field(load, header):
    assert load(header, DEPTH, E).field(DEPTH) == pytest.approx(-E)


def test_a_minus_sign_turns_the_potential(load):
    assert load("x,-potential", DEPTH, V).direction == -load("x,potential", DEPTH, V).direction


def test_a_component_across_the_line(load):
    assert "across the field" in load("y,Ex", DEPTH, E).definition["warnings"][0]
    assert "across the line" in load("x,y,Ex", 0 * DEPTH, DEPTH, E).definition["warnings"][0]
    assert not load("y,E,Ex", DEPTH, E, 0.01 * E).field.signed


@pytest.mark.parametrize(("name", "sign"), [("Na-Nd", -1), ("N_A - N_D", -1), ("B-P", -1), ("Nd-Na", 1), ("-Neff", -1)])
def test_differences_of_dopants(load, name, sign):
    assert load(f"x,{name} [cm^-3]", DEPTH, sign * N).doping(DEPTH) == pytest.approx(N)


def test_element_symbols_combine_and_holes_are_not_phosphorus(load):
    donors, acceptors = np.maximum(N, 0), np.maximum(-N, 0)
    header = ",".join(f"{name} (at/cm3)" for name in ("As", "31P", "Sb", "B", "p"))
    device = load(f"Depth (nm),{header}", 1e3 * DEPTH, donors / 2, donors / 4, donors / 4, acceptors, acceptors)
    assert device.doping(DEPTH) == pytest.approx(N)
    assert load("x,Nd,Na,P [cm^-3]", DEPTH, donors, acceptors, acceptors).doping(DEPTH) == pytest.approx(N)


@pytest.mark.parametrize("unit", ["A", "\u00c5", "\u212b", "Ang"])
def test_angstrom(load, unit):
    assert load(f"x [{unit}],Ex", 1e4 * DEPTH, E).field.x == pytest.approx(DEPTH)
    assert load(f"Ex,depth [{unit}]", E, 1e4 * DEPTH).field.x == pytest.approx(DEPTH)


def test_amperes_stay_amperes(load):
    with pytest.raises(InputError, match="I-V"):
        load("X [V],Y [A]", DEPTH, 1e-9 * DEPTH)
