"""Files past the limits are refused quickly, in a process with little memory and processor time."""

import base64
import gzip
import subprocess
import sys
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io

from fieldsolve.support import limits
from tests.io import samples

CAPPED = """
import os, resource, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from fieldsolve.support.errors import InputError
from fieldsolve.io import read_export
for path in sys.argv[1:]:
    try:
        read_export(path)
        print("read")
    except InputError as error:
        print(str(error)[len(path):])
"""


def edited(name, old, new):
    def write(path):
        samples.WRITERS[name](path)
        target = path.with_name("n1_msh.grd") if name.startswith("dfise") else path
        assert old in target.read_bytes()
        target.write_bytes(target.read_bytes().replace(old, new))

    return write


def huge(path):
    with path.open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)


def zip_bomb(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(limits.EXPANSION_FLOOR + 1), compresslevel=4)


def far_row(path):
    samples.xlsx(source := path.with_name("source.xlsx"))
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'<row r="19"', b'<row r="2000000000"'))


def empty_dataset(path):
    samples.tdr(path)
    with h5py.File(path, "a") as file:
        del file["collection/geometry_0/vertex"]
        file.create_dataset("collection/geometry_0/vertex", (40_000_000, 100), "f8", compression="gzip")


def vtk_bomb(path):
    packed = zlib.compress(bytes(limits.EXPANSION_FLOOR + 8), 4)
    data = base64.b64encode(np.array([1, 24, 24, len(packed)], "u4").tobytes()) + base64.b64encode(packed)
    path.write_bytes(
        b'<VTKFile compressor="vtkZLibDataCompressor"><UnstructuredGrid><Piece><Points><DataArray type="Float64" '
        b'format="binary">' + data + b"</DataArray></Points></Piece></UnstructuredGrid></VTKFile>"
    )


def npy_claims(path):
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})


def npz_bomb(path):
    with path.open("wb") as file:
        np.savez_compressed(file, x=np.zeros(limits.EXPANSION_FLOOR + 1, "u1"))


def mat_bomb(path):
    scipy.io.savemat(path, {"x": np.zeros(limits.EXPANSION_FLOOR + 1, "u1")}, appendmat=False, do_compression=True)


def hdf5_bomb(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", (40_000_000, 100), "f8", compression="gzip")


CASES = [
    (npy_claims, "too short"),
    (npz_bomb, "expands to more"),
    (mat_bomb, "expands to more"),
    (hdf5_bomb, "expands to more"),
    (edited("mat", b"\1\0\0\0\1\0\0\0\1\0\3\0run", b"\0\0\1\0\0\0\1\0\1\0\3\0run"), "size that it declares"),
    (lambda path: path.write_text("[" * 10**6), "nested too deeply"),
    (lambda path: path.write_text('{"a":' * 100 + "1" + "}" * 100), "levels"),
    (lambda path: path.write_text('VARIABLES="x" "E"\nZONE I=2\n49999999*1.5\n'), "expands to more"),
    (edited("image_51_ascii.vtk", b"DIMENSIONS 2 6 2", b"DIMENSIONS 7000 7000 1"), "expands to more"),
    (huge, "the limit is"),
    (lambda path: path.write_bytes(gzip.compress(bytes(2**22)) * 80), "expands to more"),
    (zip_bomb, "expands to more"),
    (far_row, "rows"),
    (empty_dataset, "expands to more"),
    (vtk_bomb, "expands to more"),
    (lambda path: path.write_text("x E\n" + "1 2\n" * (limits.TABLE_POINTS + 1)), "rows, the limit"),
    (lambda path: path.write_text("1," * limits.LINE_LENGTH), "longer than the limit"),
    (lambda path: path.write_text("DF-ISE text\n" + "{" * 10**6), "nested too deeply"),
    (edited("dfise_2d", b"Vertices (  48)", b"Vertices (999999999999)"), "the limit is"),
    (edited("dfise_2d", b"Vertices (  48)", b"Vertices (49999999)"), "are declared"),
    (edited("tecplot", b"NODES=15", b"NODES=49999999"), "are declared"),
    (edited("tecplot", b"NODES=15", b"NODES=" + b"9" * 5000), "the limit is"),
    (edited("allpix", b"2 2 21 0", b"9000 9000 9000 0"), "the limit is"),
    (edited("tonyplot", b"15 3 3", b"15 40000000 3"), "are declared"),
    (edited("vtr", b"1 3 1 15 1 1", b"1 7000 1 7000 1 1"), "expands to more"),
    (edited("vtk_legacy", b"POINTS 45", b"POINTS 49999999"), "too short"),
    (edited("vtu_ascii", b"<VTKFile", b'<!DOCTYPE a [<!ENTITY b "c">]><VTKFile'), "DOCTYPE"),
    (edited("vtm", b"part_0.vtu", b"../part_0.vtu"), "outside"),
]


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_refusals_under_a_cap_on_memory_and_time(tmp_path):
    paths = [tmp_path / str(i) / "a.dat" for i in range(len(CASES))]
    for path, (write, _) in zip(paths, CASES, strict=True):
        path.parent.mkdir()
        write(path)
    run = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stderr
    answers = zip(CASES, run.stdout.splitlines(), strict=True)
    assert [(i, answer) for i, ((_, wanted), answer) in enumerate(answers) if wanted not in answer] == []
