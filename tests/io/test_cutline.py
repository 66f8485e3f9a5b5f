import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator
from scipy.spatial import Delaunay

from fieldsolve.io import elements
from fieldsolve.io.cutline import Cutline, gradient
from fieldsolve.io.data import Region, Variable
from tests.io.samples import simplices


def along(regions, origin, tangent):
    cut = Cutline(regions, np.array(origin, dtype=float), np.array(tangent, dtype=float))
    return cut.t, cut.sample([region.quantities[0] for region in regions])


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_a_cut_is_the_interpolation_on_the_simplices(dimension, seed):
    rng = np.random.default_rng(seed)
    points = rng.random((300, dimension))
    mesh, values, tangent = Delaunay(points), rng.random(300), rng.normal(size=dimension)
    tangent /= np.linalg.norm(tangent)
    origin = points[np.abs(points - 0.5).sum(axis=1).argmin()] if seed % 2 else np.full(dimension, 0.5)
    t, found = along([Region("r", points, [mesh.simplices], [Variable("q", values)])], origin, tangent)
    assert (t[1:, 0] == t[:-1, 1]).all()
    exact = LinearNDInterpolator(mesh, values)
    for share in (0.01, 0.5, 0.99):
        mix = np.array([1 - share, share])
        assert found @ mix == pytest.approx(exact(origin + (t @ mix)[:, None] * tangent), abs=1e-9)
    assert np.isnan(exact(origin + np.array([[t[0, 0] - 1e-6], [t[-1, 1] + 1e-6]]) * tangent)).all()


@pytest.mark.parametrize("position", [(0, 0), (0.3, 0.3), (0.3, 0.45), (0.11, 0.45), (1, 0.2)])
def test_boxes_are_multilinear_also_along_edges_and_faces(position):
    axes = [np.array([0, 0.3, 1])] * 2 + [np.array([0, 0.001, 0.5, 2])]
    grid = np.random.default_rng(0).random((3, 3, 4))
    points, values = elements.lattice_points(axes), Variable("q", grid.ravel(order="F"))
    t, found = along([Region("r", points, [elements.connect(points)], [values])], (*position, 0), (0, 0, 1))
    assert t == pytest.approx(np.column_stack([axes[2][:-1], axes[2][1:]]))
    assert found.ravel() == pytest.approx(RegularGridInterpolator(axes, grid)([(*position, z) for z in t.ravel()]))


def test_prisms_and_slanted_bricks_reproduce_a_linear_function():
    points = elements.lattice_points([np.linspace(0, 1, 4)] * 3)
    bricks = elements.lattice_cells((4, 4, 4))
    points[:, 0] += 0.2 * points[:, 2]
    prisms = np.concatenate([bricks[::2][:, [0, 1, 2, 4, 5, 6]], bricks[::2][:, [1, 2, 3, 5, 6, 7]]])
    region = Region("r", points, [prisms, bricks[1::2]], [Variable("q", points @ [1, 2, 3])])
    t, found = along([region], (0.5, 0.4, 0), (0, 0, 1))
    assert np.diff(t).sum() == pytest.approx(1)
    assert found == pytest.approx(1.3 + 3 * t)


def test_both_values_are_kept_at_an_interface():
    regions = []
    for level, depths in ((1.0, [0, 1]), (3.0, [1, 2])):
        points, cells = simplices([0, 1], depths)
        regions.append(Region("r", points, [cells], [Variable("q", np.full(4, level))]))
    t, found = along(regions, (0, 0), (0, 1))
    assert (t.tolist(), found.tolist()) == ([[0, 1], [1, 2]], [[1, 1], [3, 3]])
    assert len(along(regions, (1.1, 0), (0, 1))[0]) == 0


def test_the_gradient_is_exact_for_a_plane_and_for_a_parabola_in_1d():
    points, cells = simplices([0, 50, 51], [0, 0.001, 0.01, 1])
    assert gradient(Region("r", points, [cells], []), points @ [2, -3]) == pytest.approx(
        np.tile([2, -3], (12, 1)), 1e-6
    )
    points, cells = simplices([0, 0.1, 0.5, 2])
    assert gradient(Region("r", points, [cells], []), points[:, 0] ** 2)[1:-1, 0] == pytest.approx([0.2, 1])
