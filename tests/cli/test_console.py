"""Output on consoles that lack α, − and ⁻."""

import json
import os
import subprocess
import sys

import pytest

from fieldsolve.materials import get_material
from fieldsolve.support.console import legible

ENCODINGS = pytest.mark.parametrize("encoding", ["cp1252", "cp437"])


def python(encoding, *arguments):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    return subprocess.run([sys.executable, *map(str, arguments)], env=environment, capture_output=True, check=False)


def test_what_is_missing_is_spelt_out():
    assert legible("α and β toward −x, 5 ± 1 µm, cm⁻³", "cp1252") == "alpha and beta toward -x, 5 ± 1 µm, cm^-3"
    assert legible("5 ± 1 µm², Å, é, 中", "ascii") == "5 +/- 1 um^2, angstrom, e, \\u4e2d"
    assert legible("α −", "utf-8") == "α −"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("solve n-on-p-spad", "toward -x"),
        ("solve --help", "alpha, beta"),
        ("solve --field 4e5*α --domain 0 1", "alpha"),
        ("sweep uniform-layer --vary d=1,2", "2/2"),
    ],
)
def test_commands(line, expected):
    done = python("cp1252", "-m", "fieldsolve", *line.split())
    text = (done.stdout + done.stderr).decode("cp1252")
    assert expected in text
    assert [sign for sign in ("?", "\\u", "Traceback") if sign in text] == []


@ENCODINGS
def test_printing_from_python(encoding):
    code = "import fieldsolve as fs; r = fs.solve(fs.load('lgad')); print(r, [r], r.at(1.0), fs.inspect('lgad'))"
    done = python(encoding, "-c", code)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(b"toward -x") >= 2


@ENCODINGS
def test_what_is_printed_reads_back(encoding, tmp_path):
    (given := tmp_path / "given.toml").write_text('format = 1\nbase = "silicon"\nname = "α-Si, 5 µm 🙂"', "utf-8")
    (copy := tmp_path / "copy.toml").write_bytes(
        python(encoding, "-m", "fieldsolve", "materials", given, "--toml").stdout
    )
    assert get_material(copy) == get_material(given)
    document = json.loads(python(encoding, "-m", "fieldsolve", "materials", given, "--json").stdout)
    assert document["materials"][0]["name"] == "α-Si, 5 µm 🙂"
