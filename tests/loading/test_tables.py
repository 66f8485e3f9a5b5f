import numpy as np
import pytest

import fieldsolve as fs
from fieldsolve.loading.conditions import temperature_in
from fieldsolve.loading.names import bias_in, meaning
from tests.io import samples
from tests.io.samples import DEPTH, doping, field, potential

E, V, N = field(DEPTH), potential(DEPTH), doping(DEPTH)


@pytest.fixture
def load(tmp_path):
    def load(header, *columns, **options):
        (tmp_path / "a.csv").write_text(f"{header}\n{samples.rows(*columns, delimiter=',')}")
        return fs.load(tmp_path / "a.csv", **options)

    return load


def warnings(device):
    return " ".join(device.definition["warnings"])


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("witness", ["Ez", "potential", "net doping"])
def test_a_component_a_potential_or_a_doping_gives_the_direction(load, witness, mirror):
    other = {"Ez": mirror * E, "potential": V, "net doping": N}[witness]
    device = load(f"|E|,{witness},z", E, other, mirror * DEPTH)
    assert device.direction == -mirror
    assert device.field(mirror * DEPTH) == pytest.approx(mirror * E)


def test_a_magnitude_gives_no_direction_and_the_option_overrides(load):
    assert not load("x,E", DEPTH, E - 1e-9).field.signed
    assert load("x,Ex", DEPTH, E, direction="+x").direction == 1


def test_the_potential_wins_a_contradiction(load):
    device = load("x,Ex,V", DEPTH, -E, V)
    assert device.direction == -1
    assert "contradicts" in warnings(device)


def test_field_from_potential(load):
    device = load("x [um],phi [mV]", DEPTH, 1e3 * V)
    assert device.field(DEPTH) == pytest.approx(E, abs=1e-3)


def test_bias_selects_the_doping(load):
    assert load("x,E,Doping", DEPTH, E, N).doping is None
    assert load("x,E,Doping [m^-3]", DEPTH, E, 1e6 * N, bias=5).doping.values == pytest.approx(N)
    assert load(
        "x,E,Nd,Na", DEPTH, E, N.clip(0) + 1e15, 1e15 - N.clip(max=0), doping=True
    ).doping.values == pytest.approx(N)
    assert load("x,Net Doping,Donor Conc,Acceptor Conc", DEPTH, abs(N), N.clip(0), -N.clip(max=0)).doping(2.0) == -2e16
    with pytest.raises(fs.InputError, match="needs the doping"):
        load("x,E", DEPTH, E, bias=5)
    with pytest.raises(fs.InputError, match="logarithm"):
        load("x,doping", DEPTH, np.log10(abs(N)))


def test_options_override_columns_and_units(load):
    for column in ("b", 3, "3", "B"):
        device = load("a,t,b", 0 * E, 1e3 * DEPTH, E / 1e3, column=column, x_column="t", unit="kV/cm", x_unit="nm")
        assert device.field(DEPTH) == pytest.approx(E)
    with pytest.raises(fs.InputError, match="Unknown column 'c'"):
        load("x,E", DEPTH, E, column="c")
    with pytest.raises(fs.InputError, match="cannot be converted"):
        load("x,E", DEPTH, E, x_unit="V")


def test_guesses_are_warned_about(load):
    for header in ("", "x,y", "run 1 X,run 1 Y"):
        device = load(header, DEPTH, E)
        assert device.field(DEPTH) == pytest.approx(E)
        assert "taken for the field" in warnings(device)
    assert "--x-unit" in warnings(load("x,E", 1e3 * DEPTH, E))
    assert "--unit" in warnings(load("x,E", DEPTH, E / 1e3))
    assert "potential changes by 45 V" in warnings(load("x,E,V", 10 * DEPTH, E, V))
    with pytest.raises(fs.InputError, match="no electric field"):
        load("x,eVelocity", DEPTH, E)


def test_an_oxide_is_left_out_or_warned_about(load):
    x, values = np.append([-0.1, 0], DEPTH), np.append([6e5, 6e5], E.clip(2e5))
    assert load("x,E,doping", x, values, np.append([0, 0], N)).field.values == pytest.approx(E.clip(2e5))
    assert "oxide" in warnings(load("x,E", x, values))


def test_a_column_of_materials(tmp_path):
    names = ["SiO2"] * 2 + ["InP"] * 8 + ["GaAs"] * 5
    lines = [f"{x},{name},{value}" for x, name, value in zip(DEPTH, names, E, strict=True)]
    (tmp_path / "a.csv").write_text("\n".join(["x,Material,Ex", *lines, ""]))
    device = fs.load(tmp_path / "a.csv")
    assert (device.field.x[0], device.material.name) == (0.2, "InP")
    assert [(x1, x2, material.name) for x1, x2, material in device.definition["layers"]] == [(1.0, 2.0, "GaAs")]


def test_points_on_a_slanted_line(load):
    device = load("x,y,Ex,Ey", 0.6 * DEPTH, 5 - 0.8 * DEPTH, 0.6 * E, -0.8 * E)
    assert device.field(2 - DEPTH) == pytest.approx(-E, abs=1e-3)
    assert warnings(device) == ""
    assert "53° from parallel" in warnings(load("x,y,Ex,Ey", DEPTH, 0 * E + 5, 0.6 * E, 0.8 * E))


def test_which_column_is_the_position(load):
    assert load("s,E,x", V, E, DEPTH).field.x == pytest.approx(DEPTH)
    device = load("x coordinate,E Field X,E Field Y", DEPTH, -1e-4 * E, E)
    assert device.direction == -1
    assert "distance along a cut" in warnings(device)


def test_temperature_from_the_file(load):
    assert load("# Temperature: -20 degC\nx,E", DEPTH, E).temperature == 253.15
    assert load("x,E,T [K]", DEPTH, E, 0 * E + 250).temperature == 250
    assert load("# T = 250 K\nx,E", DEPTH, E, temperature=280).temperature == 280


@pytest.mark.parametrize(
    ("name", "role", "axis"),
    [
        ("Abs(ElectricField-V)(C1(n4_des))", "field", None),
        ("ElectricField-Y(n4_des)", "field", 1),
        ("E Field X", "field", 0),
        ("Electric field, z component", "field", 2),
        ("semi.normE @ V0=20", "field", None),
        ("ElectricField:1", "field", 1),
        ("Points:2", "position", 2),
        ("x coordinate", "position", 0),
        ("Electric field at 20 V", "field", None),
        ("ElectrostaticPotential", "potential", None),
        ("E:1", "field", 1),
        ("Ec", "potential", None),
        ("eDensity", "carriers", None),
        ("NetActive", "doping", None),
        *((name, "", None) for name in ("Eg", "E_F", "eEparallel", "eQuasiFermiPotential", "Potential@n0")),
        *((name, "", None) for name in ("ElectricField:Potential@n0", "TotalConcentration")),
    ],
)
def test_names(name, role, axis):
    found = meaning(name, None)
    assert (found.role, found.axis) == (role, axis)


def test_biases_and_temperatures_in_text():
    names = ["lgad_150V_field", "pn_m20V_des", "E @ Vp=-8.98", "f_27p5V", "bias_30", "n12_des", "E_5V_cm", "10V to 20V"]
    assert list(map(bias_in, names)) == [150, 20, 8.98, 27.5, 30, None, None, None]
    assert list(map(temperature_in, ["T0=250 K", "t = 5", "Temperature;293"])) == [250, None, 293]


def test_device_files_take_the_same_options():
    assert fs.load("realistic-spad", temperature=250).temperature == 250
    for options, message in (({"bias": 3}, "defined by its field"), ({"cut": 1}, "applies to exports")):
        with pytest.raises(fs.InputError, match=message):
            fs.load("realistic-spad", **options)
    with pytest.raises(fs.InputError, match="Did you mean 'realistic-spad'"):
        fs.load("realistic_spad")
