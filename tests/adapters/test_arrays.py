"""Arrays, tensors and tables: what is read, what is doubted, and what is refused."""

import numpy as np
import pandas as pd
import pytest
import trimesh
from numpy.testing import assert_array_equal
from scipy.spatial import Delaunay

import trimesh_emd as te
from trimesh_emd.adapters.assets.asset import load_asset
from trimesh_emd.adapters.shapes import load_pair
from trimesh_emd.workflows.evaluate.normals import unit_normals

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RNG = np.random.default_rng(0)
BALL = trimesh.creation.icosphere(2)
V, F = np.array(BALL.vertices), np.array(BALL.faces)
POINTS = V * [3, 2, 1] + 0.01
BYTES, SHARES = RNG.integers(0, 256, V.shape), RNG.random(V.shape)
FOUR = np.array([[0.5, 1.25, 2], [3.5, 0.25, 1], [1.5, 4.75, 0.5], [2.5, 1.75, 6.5]])


def camera_map(height, width, noise=0.0):
    v, u = np.mgrid[-0.4 : 0.4 : height * 1j, -0.5 : 0.5 : width * 1j]
    depth = 2 + 0.2 * np.sin(3 * u) + (u > 0.3) + RNG.normal(0, noise, u.shape)
    return np.stack([u * depth, v * depth, depth], axis=-1)


def quad_grid(side, noise=0.0):
    x, y = np.mgrid[:side, :side].reshape(2, -1) / side
    first = np.arange(side * side).reshape(side, side)[:-1, :-1].ravel()
    heights = 0.2 * x * y + RNG.normal(0, noise, x.shape)
    return np.column_stack([x, y, heights]), first[:, None] + [0, side, side + 1, 1]


@pytest.mark.parametrize(
    ("columns", "seems"),
    [
        ([POINTS, V], "normals"),
        ([V, V.astype(np.float16)], "normals"),
        ([SHARES, BYTES, V], "normals"),
        ([POINTS, BYTES], "colours"),
        ([POINTS, SHARES], "colours"),
        ([POINTS, 255 * SHARES], "colours"),
        ([SHARES, np.float32(BYTES / 255)], "colours"),
        ([np.round(300 * POINTS), BYTES], "colours"),
        ([POINTS, 0 * BYTES + [255, 0, 0]], "colours"),
        ([POINTS, BYTES, np.full(len(V), 255)], "colours"),
        ([POINTS / 30, SHARES[:, 0]], "intensities"),
        ([POINTS, 16 * BYTES[:, 0] - 2048], "intensities"),
        ([FOUR, [0.1, 0.9, 0.3, 0.2]], "intensities"),
        ([FOUR, BYTES[:4]], "colours"),
        ([3 * np.arange(len(V)), POINTS], "row numbers"),
        ([np.argsort(SHARES[:, 0]), POINTS], "row numbers"),
        ([np.arange(len(V)), BYTES], "row numbers"),
        ([np.arange(len(V)) / 30, SHARES], "times"),
        ([POINTS, 1.7e9 + SHARES[:, 0]], "times"),
        ([20 * POINTS, 255 * SHARES[:, 0]], "intensities"),
        ([BYTES[::-1] // 4, BYTES], "colours"),
        ([POINTS, 0 * V + [1, 0.7, 0]], "colours"),
        ([POINTS * [1, 1, 0], 0 * V + [0, 0, -1]], "normals"),
    ],
)
def test_further_columns_stay_coordinates_but_are_doubted(columns, seems, tmp_path):
    array = np.column_stack(columns)
    np.save(tmp_path / "a.npy", array)
    for given, name in ((array, "target"), (tmp_path / "a.npy", "a.npy")):
        with pytest.warns(UserWarning, match=rf"{name}: .*{seems}.*array\[:, .*SimplexSet") as caught:
            _, shape = load_pair(te.SimplexSet(array), given)
        assert len(caught) == 1
        assert_array_equal(shape.vertices, array)


@pytest.mark.parametrize("width", [4, 5, 6, 9])
@pytest.mark.parametrize("count", [12, 100, 5000])
def test_true_higher_dimensions_are_not_doubted(count, width):
    uniform, normal = RNG.random((count, width)), RNG.normal(size=(count, width))
    for array in (
        *(uniform, 2 * uniform - 1, 255 * uniform, uniform + (np.arange(width) < 3), np.round(9 * uniform)),
        *(normal, normal * np.arange(1, width + 1), normal / np.linalg.norm(normal, axis=1, keepdims=True)),
        np.pad(normal[:, :3], ((0, 0), (0, width - 3))),
        np.eye(width),
        np.linspace(0, 1, count)[:, None] ** np.arange(1, width + 1),
    ):
        assert te.as_simplices(array).ambient_dim == width


def test_points_in_columns():
    with pytest.warns(UserWarning, match=r"3 points in 4-D, but looks like 4 points in 3-D; give array\.T"):
        assert te.as_simplices(FOUR.T).ambient_dim == 4
    with pytest.warns(UserWarning, match="162 points in 2-D") as caught:
        te.as_simplices(V.T[:2])
    assert caught[0].filename == __file__
    with pytest.raises(te.InputError, match=r"array\.T"):
        te.as_simplices(np.ones((3, 1000)))
    with pytest.raises(te.InputError, match=r"array\[:3\]\.T"):
        te.as_simplices(np.ones((6, 1000)))
    assert [len(te.as_simplices(array)) for array in (FOUR[:3], FOUR[:2], np.eye(6)[:2])] == [3, 2, 2]


@pytest.mark.parametrize(("side", "noise"), [(2, 0), (3, 0), (20, 0), (20, 0.1)])
def test_curved_quads_stay_tetrahedra_but_are_doubted(side, noise):
    vertices, quads = quad_grid(side, noise)
    with pytest.warns(UserWarning, match="look like quads") as caught:
        assert te.as_simplices((vertices, quads)).dim == 3
    remedy = str(caught[0].message).partition("give ")[2].partition(" for ")[0]
    flat = te.as_simplices((vertices[:, :2], eval(remedy, {"faces": quads})))
    assert flat.measure == pytest.approx((1 - 1 / side) ** 2)
    assert te.as_simplices(te.SimplexSet(vertices, quads)).dim == 3


def test_other_rows_of_four():
    vertices, quads = quad_grid(4)
    with pytest.raises(te.InputError, match=r"zero total volume.*for quads"):
        te.as_simplices((vertices * [1, 1, 0], quads))
    with pytest.warns(UserWarning, match=r"faces\[:, 1:\]"):
        te.as_simplices((V, np.insert(F, 0, 3, axis=1)))


@pytest.mark.parametrize("thickness", [1, 1e-3])
def test_true_tetrahedra_are_not_doubted(thickness):
    points = RNG.random((60, 3))
    cells, squeezed = Delaunay(points).simplices, points * [1, 1, thickness]
    soup = squeezed[cells].reshape(-1, 3), np.arange(cells.size).reshape(-1, 4)
    corner = np.vstack([np.zeros(3), np.eye(3)]) * [1, 1, thickness], [[0, 1, 2, 3]]
    assert [te.as_simplices(mesh).dim for mesh in ((squeezed, cells), soup, corner)] == [3, 3, 3]


@pytest.mark.parametrize(
    "given", [[V, F], [V.tolist(), F.tolist()], (V[None], F[None]), (V, F.astype(float)), [V, np.uint32(F)]]
)
def test_a_mesh_in_two_arrays(given):
    assert te.as_simplices(given).measure == pytest.approx(BALL.area)
    asset = load_asset(given)
    vertices, faces = asset.rebuilt(asset.parts, flatten=True)
    assert_array_equal(vertices[faces], V[F])


@pytest.mark.parametrize("normals", [V, np.tile([0, 0, 1], (len(V), 1)), np.vstack([V[1:], [np.nan] * 3])])
@pytest.mark.parametrize("pair", [tuple, list])
def test_points_with_normals(pair, normals):
    shape = te.as_simplices(given := pair([POINTS, normals]))
    assert_array_equal(shape.vertices[shape.simplices[:, 0]], POINTS)
    np.testing.assert_allclose(unit_normals(given, shape), np.nan_to_num(normals))


def test_whole_unit_vectors_in_the_plane_stay_segments():
    assert te.as_simplices(([[0, 0], [3, 4]], [[0, 1], [1, 0]])).measure == 10


@pytest.mark.parametrize("given", [POINTS[None], [POINTS], POINTS[:, None], POINTS[None, None]])
def test_a_batch_of_one(given, tmp_path):
    np.save(tmp_path / "a.npy", given)
    for each in (given, tmp_path / "a.npy"):
        assert_array_equal(te.as_simplices(each).vertices, POINTS)


@pytest.mark.parametrize(("height", "width", "noise"), [(3, 4, 0), (8, 8, 0), (120, 160, 0.03), (40, 6, 0)])
def test_a_map_is_its_pixels(height, width, noise):
    pixels = camera_map(height, width, noise)
    assert_array_equal(te.as_simplices(pixels).vertices, pixels.reshape(-1, 3))
    assert len(te.as_simplices(pixels[None])) == height * width


def test_a_map_s_holes_and_proportions():
    pixels = camera_map(20, 30)
    pixels[3:6, 4:8] = np.nan
    with pytest.warns(UserWarning, match="left out 12 of 600 points"):
        assert len(te.as_simplices(pixels)) == 588
    with pytest.warns(UserWarning, match="12 pixels .* origin"):
        assert len(te.as_simplices(np.nan_to_num(pixels))) == 600
    with pytest.warns(UserWarning, match="one map .* emd_many"):
        te.as_simplices(camera_map(4, 200))


@pytest.mark.parametrize(
    "given",
    [
        RNG.random((2, 50, 3)),
        RNG.random((32, 32, 3)),
        SHARES + np.arange(8)[:, None, None],
        np.stack([camera_map(8, 8)] * 4),
        np.sort(RNG.random((16, 40, 3)), axis=1),
        [POINTS, 2 * POINTS],
        (POINTS, POINTS[:50]),
        [BYTES // 2, BYTES[::-1] // 2],
        [V, V[:9], V[:20]],
        (np.stack([V, V]), F),
    ],
)
def test_a_real_batch_points_to_emd_many(given):
    with pytest.raises(te.InputError, match="emd_many"):
        te.as_simplices(given)


def test_nan_points_are_dropped_from_a_file_but_not_from_an_array(tmp_path):
    np.save(tmp_path / "a.npy", array := np.vstack([FOUR, [1, np.nan, 1]]))
    with pytest.warns(UserWarning, match="left out 1 of 5 points"):
        assert_array_equal(te.as_simplices(tmp_path / "a.npy").vertices, FOUR)
    with pytest.raises(te.InputError, match="vertex 4 is not finite"):
        te.as_simplices(array)


def test_tables_go_by_their_names_as_csv_does(tmp_path):
    frame = pd.DataFrame({"id": BYTES[:, 0], "Z": POINTS[:, 2], "X": POINTS[:, 0], "Y": POINTS[:, 1]})
    frame[["nx", "ny", "nz"]] = V
    frame.assign(label="a").to_csv(tmp_path / "a.csv")
    np.save(tmp_path / "a.npy", records := frame.to_records())
    for given in (frame.assign(label="a"), frame.convert_dtypes(), records, *tmp_path.iterdir()):
        assert_array_equal((shape := te.as_simplices(given)).vertices, POINTS)
        np.testing.assert_allclose(unit_normals(given, shape), V)
    assert te.as_simplices(frame[["id", "Y", "X"]]).ambient_dim == 2
    with pytest.warns(UserWarning, match="left out the column 'h', so the points are 2-D"):
        assert te.as_simplices(pd.DataFrame(POINTS, columns=list("xyh"))).ambient_dim == 2
    assert_array_equal(te.as_simplices((frame, pd.DataFrame(F))).vertices, POINTS)


def test_a_frame_without_those_names_is_an_array():
    assert_array_equal(te.as_simplices(pd.DataFrame(POINTS)).vertices, POINTS)
    with pytest.warns(UserWarning, match="normals"):
        assert te.as_simplices(pd.DataFrame(np.hstack([POINTS, V]), columns=list("abcdef"))).ambient_dim == 6


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (pd.DataFrame(FOUR, columns=["x", "y", "X"]), "more than one column is named x"),
        (pd.DataFrame({"x": ["one"], "y": [2]}), "column 'x'"),
        (pd.DataFrame({"x": pd.to_datetime([1]), "y": [2]}), "column 'x'"),
        (pd.DataFrame({"x": [], "y": []}), "empty"),
        (np.zeros(4, [("a", float), ("b", float)]), "fields a, b"),
        (np.zeros(4, [("x", float, 3), ("y", float, 3)]), "column 'x'"),
        (np.zeros((4, 0, 3)), "empty"),
    ],
)
def test_bad_tables(given, cause):
    with pytest.raises(te.InputError, match=cause):
        te.as_simplices(given)


@pytest.mark.parametrize("kind", ["float64", "float16", "bfloat16"])
def test_tensors_that_require_gradients(torch, kind):
    points = torch.tensor(FOUR, dtype=getattr(torch, kind), requires_grad=True)  # exact in each
    for given in (points, points[None] * 1, list(points), (points, torch.tensor([[0, 1, 2]]))):
        assert_array_equal(te.as_simplices(given).vertices, FOUR)
    assert te.as_simplices((points, torch.tensor(V[:4], dtype=points.dtype))).dim == 0
    assert points.requires_grad


def test_tensors_that_cannot_be_read(torch):
    with pytest.raises(te.InputError, match="emd_many"):
        te.as_simplices(torch.tensor(SHARES).reshape(6, -1, 3))
    for tensor in (torch.eye(3).to_sparse(), torch.empty(4, 3, device="meta")):
        with pytest.raises(te.InputError, match="cannot read the tensor"):
            te.as_simplices(tensor)
