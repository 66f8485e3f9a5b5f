import pickle
import tomllib
from pathlib import Path

import numpy as np
import pytest

import fieldsolve as fs
from fieldsolve.loading.device_file import shipped

FROZEN = Path(__file__).parents[1] / "formats" / "device-1.toml"
UNIFORM = "format = 1\n[field]\nformula = '4e5'\ndomain = [0, 1]\n"
RATE = 0.223866433  # of 4e5 V/cm over 1 µm


def test_format_1_opens_whole():
    device = fs.load(FROZEN)
    result = fs.solve(device)
    assert (device.name, dict(device.parameters), result.direction) == ("frozen", {"E0": 4e5, "d": 1}, -1)
    assert result.growth_rate == pytest.approx(RATE, rel=1e-6)
    assert result.voltage_drop == pytest.approx(70)
    assert "a note" in result.notes


@pytest.mark.parametrize(
    "source",
    [*shipped(), FROZEN, Path(__file__).parents[1] / "reference/devsim/lgad_50V_field.csv"],
    ids=lambda s: Path(s).stem,
)
def test_a_saved_device_gives_the_same_result(source, tmp_path):
    device = fs.load(source)
    fs.save(device, tmp_path / "copy.toml")
    assert fs.solve(fs.load(tmp_path / "copy.toml")).to_dict() == fs.solve(device).to_dict()


def test_a_table_beside_the_device_file(tmp_path):
    (tmp_path / "e.csv").write_text("x [nm],Ex [kV/cm]\n0,-400\n500,-400\n2000,-400\n")
    (tmp_path / "d.toml").write_text("format = 1\n[field]\nfile = 'e.csv'\ndomain = [0, 1]\n")
    assert fs.solve(fs.load(tmp_path / "d.toml")).growth_rate == pytest.approx(RATE, rel=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_device_files_as_windows_saves_them(encoding, tmp_path):
    (tmp_path / "d.toml").write_bytes(("# 1 µm\n" + UNIFORM).replace("\n", "\r\n").encode(encoding))
    assert fs.load(tmp_path / "d.toml").field(0.5) == 4e5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "format = 1"),
        ("format = 2", "format 2"),
        ("format = 1", "needs a .field. or a .doping."),
        ("format = 1\n[field]\nformula = 4*x", "not valid TOML"),
        (UNIFORM.replace("domain", "domian"), "Did you mean 'domain'"),
        (UNIFORM + "unit = 'kV/cm'", "unit does not go with formula"),
        (UNIFORM + "values = [1, 2]", "exactly one"),
        (UNIFORM + "[parameters]\na = 'big'", "parameters.a"),
        ("format = 1\n[field]\nfile = 'd.toml'", "table or TCAD export"),
    ],
)
def test_bad_device_files_name_their_cause(text, cause, tmp_path):
    (tmp_path / "d.toml").write_text(text)
    with pytest.raises(fs.InputError, match=cause):
        fs.load(tmp_path / "d.toml")


def test_mutated_device_files_give_a_device_or_our_own_error(tmp_path):
    rng, loaded = np.random.default_rng(0), 0
    texts = [path.read_text().splitlines() for path in (FROZEN, *shipped().values())]
    values = ["nan", "-1", "0", "1e300", "''", "'x'", "[]", "[1]", "[[1, 2], 3]", "{}", "{a = 1}", "true", "1979-05-27"]
    for _ in range(400):
        lines = list(texts[rng.integers(len(texts))])
        at = rng.integers(len(lines))
        lines[at] = f"{lines[at].partition('=')[0]}= {rng.choice(values)}" if "=" in lines[at] else ""
        (tmp_path / "d.toml").write_text("\n".join(lines))
        try:
            loaded += fs.solve(fs.load(tmp_path / "d.toml"), rtol=1e-2).breakdown_integral >= 0
        except fs.InputError:
            continue
    assert loaded > 40


def test_a_failed_save_leaves_the_old_file(tmp_path):
    (tmp_path / "d.toml").write_text(UNIFORM)
    with pytest.raises(fs.InputError, match="Python code"):
        fs.save(fs.Device(lambda x: 4e5, (0, 1)), tmp_path / "d.toml")
    assert [path.read_text() for path in tmp_path.iterdir()] == [UNIFORM]


def test_parameters_keep_their_units(tmp_path):
    device = fs.load("uniform-layer")
    fs.save(device, tmp_path / "d.toml")
    copies = [device.with_parameters(d=2), device.with_parameters(temperature=250), device.replace(name="other")]
    for copy in (*copies, fs.load(tmp_path / "d.toml"), pickle.loads(pickle.dumps(device))):
        assert copy.units == {"E0": "V/cm", "d": "µm"}
    assert device.replace(field="4e5", parameters={"d": 1}).units == {"d": "µm"}
    with pytest.raises(TypeError):
        device.units["d"] = "nm"
    with pytest.raises(fs.InputError, match="E1"):
        fs.Device("E0", (0, 1), parameters={"E0": 4e5}, units={"E1": "V/cm"})


@pytest.mark.parametrize("name", shipped())
def test_every_shipped_parameter_has_a_unit(name):
    device = fs.load(name)
    assert device.units.keys() == device.parameters.keys()


def test_a_saved_device_keeps_its_terms(tmp_path):
    def saved(device):
        fs.save(pickle.loads(pickle.dumps(device)), tmp_path / "d.toml")
        return tomllib.loads((tmp_path / "d.toml").read_text(encoding="utf-8"))["doping"]

    implant = {"kind": "gaussian", "type": "p", "dose": "dose", "position": "depth", "sigma": "straggle"}
    assert saved(fs.load("lgad").with_parameters(bias=100, dose=1e12))["terms"][1] == implant
    doping = fs.doping.layer("n", 1e19, end=np.float32(0.5)) + fs.doping.layer("p", 2e16)
    assert saved(fs.Device(doping=doping, extent=(0, 5)))["terms"] == [
        {"kind": "layer", "type": "n", "concentration": 1e19, "end": 0.5},
        {"kind": "layer", "type": "p", "concentration": 2e16},
    ]
    saved(fs.Device(doping=doping + "*2", extent=(0, 5)))  # no longer a sum of terms
    assert fs.load(tmp_path / "d.toml").doping(1.0) == -4e16


def test_a_report_prints_terms_and_units():
    from fieldsolve.plot import inputs

    rows = dict(inputs._device(fs.load("lgad")))
    assert rows["Doping term 1"] == "n-type gaussian: peak = 1e19 cm⁻³, position = 0 µm, sigma = 0.12 µm"
    assert (rows["Doping term 3"], rows["dose"]) == ("p-type layer: concentration = bulk", "2e12 cm⁻²")
