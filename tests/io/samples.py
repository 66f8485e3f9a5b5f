"""One small diode, written in every format. Its depth runs from 0 to 2 µm, with the n side at 0."""

import base64
import gzip
import itertools
import json
import zlib
from pathlib import Path

import numpy as np

DEPTH = np.array([0, 0.1, 0.2, 0.3, 0.35, 0.4, 0.5, 0.6, 0.75, 0.9, 1.1, 1.3, 1.5, 1.8, 2.0])
ACROSS = np.array([0, 0.4, 1.0])
VTK_FILES = Path(__file__).with_name("vtk_files")
PEAK, VOLTAGE = 4.5e5, 45.0


def field(x):
    """Along +depth, in V/cm."""
    return np.interp(x, [0, 0.4, 2], [0, PEAK, 0])


def potential(x):
    return np.where(x < 0.4, VOLTAGE - 9 * (x / 0.4) ** 2, 36 * ((2 - x) / 1.6) ** 2)


def doping(x):
    return np.where(x < 0.4, 7e16, -2e16)


def words(values):
    return " ".join(f"{value:.12g}" for value in np.ravel(values))


def rows(*columns, delimiter=" "):
    return "".join(delimiter.join(f"{value:.12g}" for value in row) + "\n" for row in zip(*columns, strict=True))


def simplices(*axes):
    """Points, and each box of the grid split into simplices. The last axis is the depth."""
    points = np.array(list(itertools.product(*axes)), dtype=float)
    index = np.arange(len(points)).reshape([len(axis) for axis in axes])
    blocks = []
    for order in itertools.permutations(range(len(axes))):
        corners = [[int(i in order[:step]) for i in range(len(axes))] for step in range(len(axes) + 1)]
        cuts = [tuple(slice(c, n - 1 + c) for c, n in zip(corner, index.shape, strict=True)) for corner in corners]
        blocks.append(np.stack([index[cut].ravel() for cut in cuts], axis=1))
    return points, np.concatenate(blocks)


def vectors(points):
    return np.eye(points.shape[1])[-1] * field(points[:, -1:])


def mesh(dimension):
    """A grid with an oxide from -0.2 to 0 µm, as points and {region: (material, cells)}."""
    points, cells = simplices(*[ACROSS] * (dimension - 1), np.append(-0.2, DEPTH))
    oxide = points[cells, -1].mean(axis=1) < 0
    return points, {"top": ("SiO2", cells[oxide]), "bulk": ("Silicon", cells[~oxide])}


def table(path):
    path.write_text("x [µm],Ex [V/cm]\n" + rows(DEPTH, field(DEPTH), delimiter=","), encoding="utf-8")


def gzipped(path):
    table(path)
    path.write_bytes(gzip.compress(path.read_bytes(), mtime=0))


def svisual_curves(path):
    names = ("Abs(ElectricField-V)(C1(n7_des))", "DopingConcentration(C2(n7_des))")
    lines = [",".join(f"{name} {axis}" for name in names for axis in "XY")]
    for i, x in enumerate(DEPTH):
        short = f"{DEPTH[2 * i]},{doping(DEPTH[2 * i]):g}" if 2 * i < len(DEPTH) else "-,-"
        lines.append(f"{x},{field(x)},{short}")
    path.write_text("\n".join(lines) + "\n\n")


def svisual_variables(path):
    head = "ElectricField,ElectrostaticPotential,X\nSELECTED,none,none\n"
    path.write_text(head + rows(field(DEPTH), potential(DEPTH), DEPTH, delimiter=","))


def plx(path):
    blocks = {"DopingConcentration": doping(DEPTH), "ElectricField": field(DEPTH)}
    path.write_text("# a cutline\n" + "".join(f'"{name}"\n{rows(DEPTH, v)}\n' for name, v in blocks.items()))


def xyplot(path):
    info = 'Info {\n version = 1.0\n type = xyplot\n datasets = [ "X" "ElectricField-X" "a [b], c" ]\n}'
    numbers = words(np.column_stack([DEPTH, field(DEPTH), DEPTH])).replace(" 0.3 ", "\n0.3\n")
    path.write_text(f"DF-ISE text\n\n{info}\nData {{\n{numbers}\n}}\n")


def dfise(path, dimension=2):
    points, regions = mesh(dimension)
    edges, faces = {}, {}

    def edge(a, b):
        number = edges.setdefault((min(a, b), max(a, b)), len(edges))
        return number if a < b else -number - 1

    def sides(cell):
        return [edge(a, b) for a, b in zip(cell, np.roll(cell, 1), strict=True)]

    def element(cell):
        if dimension < 3:
            return [1, *cell] if dimension == 1 else [2, *sides(cell)]
        return [5, *(-faces.setdefault(face, len(faces)) - 1 for face in itertools.combinations(sorted(cell), 3))]

    elements = [element(cell) for _, cells in regions.values() for cell in cells] + [[0, 0]]
    face_rows = [[3, *sides(face)] for face in faces]
    oxide, total = len(regions["top"][1]), len(elements)
    members = {"top": range(oxide), "bulk": range(oxide, total - 1), "anode": [total - 1]}
    materials = {"top": "SiO2", "bulk": "Silicon", "anode": "Contact"}

    def block(name, items):
        return f"{name} (  {len(items)}) {{\n" + "".join(words(item) + "\n" for item in items) + "}\n"

    def head(kind):
        counts = f"dimension = {dimension}\n nb_vertices = {len(points)}\n nb_elements = {total}"
        return f"DF-ISE text\n# comment {{\nInfo {{\n type = {kind}\n {counts}\n}}\nData {{\n"

    grid = head("grid") + block("Vertices", points) + block("Edges", list(edges)) + block("Faces", face_rows)
    grid += "Locations (3) { i e f }\n" + block("Elements", elements)
    for name, own in members.items():
        grid += f'Region ("{name}") {{\nmaterial ={materials[name]}\n{block("Elements", own)}}}\n'
    path.with_name("n1_msh.grd").write_text(grid + "}\n")
    text = head("dataset")
    for name, (_, cells) in regions.items():
        values = vectors(points[np.unique(cells)]) + 2e6 * (name == "top")
        text += f'Dataset ("ElectricField-Vector") {{\n type = vector\n dimension = {dimension}\n location = vertex\n'
        text += f' validity = [ "{name}" ]\n{block("Values", values.ravel())}}}\n'
    text += 'Dataset ("DopingConcentration") {\n location = vertex\n validity = [ "bulk" "top" ]\n'
    path.write_text(text + block("Values", doping(points[:, -1])) + "}\n}\n")


def tdr(path, dimension=2, materials=None, temperature=300.0):
    """`materials` names a second semiconductor, for depths past 1.1 µm."""
    import h5py

    points, regions = mesh(dimension)
    if materials:
        cells = regions["bulk"][1]
        deep = points[cells, -1].mean(axis=1) > 1.1
        regions |= {"bulk": (materials[0], cells[~deep]), "deep": (materials[1], cells[deep])}
    with h5py.File(path, "w") as file:
        geometry = file.create_group("collection/geometry_0")
        geometry.attrs.update({"dimension": dimension, "unit:name": np.bytes_("um")})
        geometry["vertex"] = np.rec.fromarrays(points.T, names=list("xyz"[:dimension]))
        state = geometry.create_group("state_0")

        def add(name, region, values, unit, location=0, structure=0):
            dataset = state.create_group(f"dataset_{len(state)}")
            dataset.attrs.update({"name": np.bytes_(name), "region": region, "unit:name": unit})
            dataset.attrs.update({"location type": location, "structure type": structure, "conversion factor": 2.0})
            dataset["values"] = np.ravel(values) / 2

        for i, (name, (material, cells)) in enumerate(regions.items()):
            region = geometry.create_group(f"region_{i}")
            region.attrs.update({"name": name, "type": 0, "material": np.bytes_(material)})
            region["elements_0"] = np.insert(cells, 0, {1: 1, 2: 2, 3: 5}[dimension], axis=1).ravel()
            own = points[np.unique(cells)]
            add("ElectricField", i, vectors(own) + 2e6 * (name == "top"), "V*cm^-1", structure=1)
            add("DopingConcentration", i, doping(own[:, -1]), "cm^-3")
            add("LatticeTemperature", i, np.full(len(own), temperature), "K")
        for i, (name, voltage) in enumerate({"anode": -44.0, "cathode": 0.0}.items(), len(regions)):
            geometry.create_group(f"region_{i}").attrs.update({"name": name, "type": 1})
            add("ContactExternalVoltage", i, [voltage], "V", location=4)


def tonyplot(path):
    head = f"EXPORTED CROSS SECTION DATA\n{len(DEPTH)} 3 3\nx coordinate\nE Field Y\nNet Doping\n"
    path.write_text(head + rows(DEPTH, field(DEPTH), doping(DEPTH)).replace("e+16", "e+016"))


def tecplot(path):
    points, regions = mesh(1)
    text = 'TITLE = "d"\nVARIABLES = "x", "NetDoping", "EdgeLength", "ElectricField"\n'
    for name, (_, cells) in regions.items():
        used = np.unique(cells)
        x, silicon = points[used, 0], name == "bulk"
        text += f'ZONE T="{name}" NODES={len(x)}, ELEMENTS={len(cells)}, DATAPACKING=BLOCK, ZONETYPE=FELINESEG, '
        text += "VARLOCATION=([3]=CELLCENTERED)\n"
        blocks = (1e-4 * x, doping(x) * silicon, np.diff(x), field(x) + 2e6 * (not silicon))
        text += "".join(words(block) + "\n" for block in blocks) + rows(*(np.searchsorted(used, cells) + 1).T)
    path.write_text(text)


def tecplot_ordered(path):
    path.write_text(f'VARIABLES = "x (nm)" "Ex (kV/cm)"\nZONE I=15, F=POINT\n{rows(1e3 * DEPTH, field(DEPTH) / 1e3)}')


def vtu(path, encoding="ascii"):
    """As DEVSIM writes it: in cm, three coordinates, and for `zlib` a header encoded apart from its block."""
    points, cells = simplices(ACROSS, DEPTH)
    appended = []

    def array(name, values, kind="Float64"):
        data, width = np.asarray(values, dtype=kind.lower()).tobytes(), np.shape(values)[1:] or (1,)
        head = f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{width[0]}"'
        if encoding == "raw":
            offset = sum(map(len, appended))
            appended.append(np.uint32(len(data)).tobytes() + data)
            return f'{head} format="appended" offset="{offset}"/>'
        if encoding == "ascii":
            return f'{head} format="ascii">\n{words(values)}\n</DataArray>'
        packed = zlib.compress(data)
        sizes = np.array([1, len(data), len(data), len(packed)], dtype="u4").tobytes()
        parts = [sizes, packed] if encoding == "zlib" else [np.uint32(len(data)).tobytes() + data]
        return f'{head} format="binary">{b"".join(map(base64.b64encode, parts)).decode()}</DataArray>'

    flat = ((0, 0), (0, 1))
    text = f"""<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" {'compressor="vtkZLibDataCompressor"' * (encoding == "zlib")}><UnstructuredGrid>
<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(cells)}">
<Points>{array("p", 1e-4 * np.pad(points, flat))}</Points>
<Cells>{array("connectivity", cells.ravel(), "Int32")}{array("offsets", 3 * np.arange(1, len(cells) + 1), "Int32")}
</Cells><PointData>{array("NetDoping", doping(points[:, 1]))}{array("ElectricField", np.pad(vectors(points), flat))}
</PointData></Piece></UnstructuredGrid>""".encode()
    tail = b'<AppendedData encoding="raw">\n_' + b"".join(appended) + b"\n</AppendedData>" if appended else b""
    path.write_bytes(text + tail + b"</VTKFile>\n")


def vtm(path):
    vtu(path.with_name("part_0.vtu"), "zlib")
    block = '<DataSet group="0" dataset="0" file="part_0.vtu"/>'
    path.write_text(
        f'<VTKFile type="vtkMultiBlockDataSet"><vtkMultiBlockDataSet>{block}</vtkMultiBlockDataSet></VTKFile>'
    )


def vtr(path):
    axes = "".join(f'<DataArray format="ascii">{words(axis)}</DataArray>' for axis in (ACROSS, DEPTH, [0]))
    values = f'<DataArray Name="Ey[kV/cm]" format="ascii">{words(np.repeat(field(DEPTH), 3) / 1e3)}</DataArray>'
    piece = f'<Piece Extent="1 3 1 15 1 1"><PointData>{values}</PointData><Coordinates>{axes}</Coordinates></Piece>'
    path.write_text(f'<VTKFile type="RectilinearGrid"><RectilinearGrid>{piece}</RectilinearGrid></VTKFile>')


def vtk_legacy(path):
    points, cells = simplices(ACROSS, DEPTH)
    text = f"# vtk DataFile Version 3.0\ndiode\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS {len(points)} double\n"
    text += rows(*points.T, 0 * points[:, 0]) + f"CELLS {len(cells)} {4 * len(cells)}\n"
    text += rows(*np.insert(cells, 0, 3, axis=1).T) + f"CELL_TYPES {len(cells)}\n" + "5\n" * len(cells)
    text += f"POINT_DATA {len(points)}\nVECTORS ElectricField double\n" + rows(*vectors(points).T, 0 * points[:, 0])
    path.write_text(text)


def comsol_head(dimension, nodes, expressions=2):
    facts = {"Model": "diode.mph", "Version": "COMSOL 6.1.0.252", "Dimension": dimension, "Nodes": nodes}
    facts |= {"Expressions": expressions, "Description": "Electric field norm, Electric potential", "Length unit": "µm"}
    return "".join(f"% {key + ':':<20}{value}\n" for key, value in facts.items())


def comsol(path):
    x, y = simplices(ACROSS, DEPTH)[0][::-1].T
    names = "% x             y              semi.normE (V/m) @ Vp=-44, T0=300 K V (V) @ Vp=-44, T0=300 K\n"
    path.write_text(comsol_head(2, len(x)) + names + rows(x, y, 100 * field(y), potential(y)), encoding="utf-8")


def comsol_sectionwise(path):
    points, cells = simplices(ACROSS, DEPTH)
    text = comsol_head(2, len(points), 1) + f"% Elements:           {len(cells)}\n% Coordinates\n{rows(*points.T)}"
    text += f"% Elements (triangles)\n{rows(*(cells + 1).T)}% Data (semi.Ey (V/m))\n{rows(100 * field(points[:, 1]))}"
    path.write_text(text, encoding="utf-8")


def init(path, pixelav=False):
    """Cell centres every 0.1 µm from 0.05, so the same field starts 0.05 µm deeper."""
    head = "diode\n##SEED##  ##EVENTS##\n" + ("" if pixelav else "##TURN## ##TILT## 1.0\n") + "0.00 0.0 0.00\n"
    head += "2.1 10. 10. 300. 0.0 1.12 " + ("1.0 1.0 0 1 2 2 21\n" if pixelav else "1 2 2 21 0\n")
    i, j, k = np.array(list(itertools.product((1, 2), (1, 2), range(1, 22)))).T
    path.write_text(head + rows(i, j, k, 0 * i, 0 * i, field(0.1 * (k - 1))))


def nextnano(path):
    path.write_text("x[nm]      E_x[kV/cm]     \n" + rows(1e3 * DEPTH, field(DEPTH) / 1e3, delimiter="      "))


def xlsx(path, sheets=None):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"] = "Notes on this run"
    for title, scale in (sheets or {"Field": 1}).items():
        sheet = book.create_sheet(title)
        for row in (["A diode"], [], [None, "Depth", "Ez"], [None, "µm", "V/µm"]):
            sheet.append(row)
        for x in DEPTH:
            sheet.append([None, x, scale * field(x) / 1e4])
    book.save(path)


def npz(path):
    with path.open("wb") as file:
        np.savez_compressed(file, x_nm=1e3 * DEPTH, Ex=field(DEPTH) / 1e3, Ex_unit="kV/cm")


def npy(path):
    with path.open("wb") as file:
        np.save(file, np.rec.fromarrays([DEPTH, field(DEPTH)], names=["x [um]", "Ex [V/cm]"]))


def mat(path, compressed=False):
    from scipy.io import savemat

    run = {"x_nm": 1e3 * DEPTH[:, None], "Ex": field(DEPTH), "note": "a diode", "tags": np.array(["a", "b"], object)}
    savemat(path, {"run": run}, appendmat=False, do_compression=compressed)


def mat_73(path):
    """HDF5 behind MATLAB's header. A struct is a group, and text is an array of UTF-16 code units."""
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        arrays = {"x": 1e3 * DEPTH[:, None], "Ex": field(DEPTH)[None], "x_unit": np.array([[110], [109]], "u2")}
        for name, values in arrays.items():
            file[f"run/{name}"] = values
            file[f"run/{name}"].attrs["MATLAB_class"] = np.bytes_("char" if name == "x_unit" else "double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\0\2IM")


def netcdf(path):
    import xarray as xr

    values = {"Ex": ("x", field(DEPTH) / 1e4, {"units": "V/um"})}
    xr.Dataset(values, {"x": ("x", 1e3 * DEPTH, {"units": "nm"})}).to_netcdf(path, engine="h5netcdf")


def json_columns(path):
    columns = {"x": (1e3 * DEPTH).tolist(), "Ex": field(DEPTH).tolist(), "units": {"x": "nm", "Ex": "V/cm"}}
    path.write_text(json.dumps(columns, indent=1))


def json_records(path):
    path.write_text(json.dumps([{"x_um": x, "Ex_Vcm": field(x)} for x in DEPTH], indent=1))


def copied(name):
    """A file that the vtk package wrote."""
    return lambda path: path.write_bytes((VTK_FILES / name).read_bytes())


REAL_VTK = ("poly_51_binary.vtk", "poly_42_binary.vtk", "image_51_ascii.vtk", "poly_appended.vtp")
WRITERS = {
    **{writer.__name__: writer for writer in (npz, npy, mat, mat_73, netcdf, json_columns, json_records)},
    "mat_compressed": lambda path: mat(path, compressed=True),
    **{name: copied(name) for name in REAL_VTK},
    **{
        writer.__name__: writer for writer in (table, gzipped, svisual_curves, svisual_variables, plx, xyplot, tonyplot)
    },
    **{writer.__name__: writer for writer in (tecplot, tecplot_ordered, vtm, vtr, vtk_legacy, nextnano, xlsx)},
    **{f"dfise_{n}d": lambda path, n=n: dfise(path, n) for n in (1, 2, 3)},
    **{f"tdr_{n}d": lambda path, n=n: tdr(path, n) for n in (1, 2, 3)},
    **{f"vtu_{way}": lambda path, way=way: vtu(path, way) for way in ("ascii", "base64", "zlib", "raw")},
    "comsol": comsol,
    "comsol_sectionwise": comsol_sectionwise,
    "allpix": init,
    "pixelav": lambda path: init(path, pixelav=True),
}
BINARY = {"gzipped", "xlsx", "vtu_raw", "tdr_1d", "tdr_2d", "tdr_3d", "npz", "npy", "netcdf"}
BINARY |= {"mat", "mat_73", "mat_compressed", *REAL_VTK} - {"image_51_ascii.vtk"}


def write(name, folder):
    """Every sample is called the same, since formats are known by their content."""
    folder.mkdir(exist_ok=True)
    WRITERS[name](path := folder / "sample.dat")
    return path
