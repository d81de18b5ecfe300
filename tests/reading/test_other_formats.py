"""VTK, STEP, E57, Draco, 3MF, DAE and the meshes of finite-element programs."""

import gzip
import io
import platform
import re
import sys
import zipfile
from math import pi

import DracoPy
import numpy as np
import pytest
from reading import other_samples as files
from reading import samples
from reading.other_samples import other_samples, vtk_data, vtk_file
from reading.samples import TRIANGLES, VERTICES
from scipy.spatial.transform import Rotation
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkPolyData, vtkStructuredGrid

from trimesh_emd import InputError
from trimesh_emd.adapters.assets.asset import load_asset
from trimesh_emd.adapters.reading.isolation import run_isolated
from trimesh_emd.adapters.reading.solver_meshes import SOLVER_FORMATS

SQUARE = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]  # row by row


def corners(shape):
    return shape.vertices[shape.simplices]


@pytest.mark.parametrize("name", other_samples())
def test_whole_files_are_read_and_cut_ones_refused(load, refusal, capfd, name):
    data = other_samples()[name]
    expected = VERTICES[TRIANGLES]
    np.testing.assert_allclose(corners(load(name + ".gz", gzip.compress(data)).shape), expected, atol=1e-6)
    assert refusal(name, data[: len(data) * 9 // 10])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("extension", SOLVER_FORMATS)
def test_meshes_of_solvers(load, refusal, extension):
    data = files.solver_mesh(extension)
    shape = load("a" + extension, data).shape
    np.testing.assert_array_equal(corners(shape), VERTICES[TRIANGLES][..., : 2 if extension == ".su2" else 3])
    for share in (0.3, 0.5, 0.7):
        assert refusal("a" + extension, data[: int(share * len(data))])


@pytest.mark.parametrize("extension", [".inp", ".mesh"])
def test_a_solvers_text_in_any_encoding(load, extension):
    text = files.solver_mesh(extension).decode()
    for data in (text.encode("utf-16"), text.replace("\n", "\r").encode("utf-8-sig")):
        np.testing.assert_array_equal(corners(load("a" + extension, data).shape), VERTICES[TRIANGLES])


@pytest.mark.parametrize("more", ["*Instance, name=a, part=b\n 5., 0., 0.\n", "*Node\n9, 1., 2., 3.\n"])
def test_abaqus_assemblies_are_refused(refusal, more):
    assert "export one flat mesh" in refusal("a.inp", files.solver_mesh(".inp") + more.encode())


@pytest.mark.parametrize(
    ("cells", "simplices"),
    [
        ([(6, range(4)), (8, range(4)), (4, [0, 1, 3])], [[0, 1, 3], [0, 3, 2], [0, 1, 2], [2, 1, 3]]),
        ([(4, [3, 0, 1]), (3, [1, 2])], [[3, 0], [0, 1], [1, 2]]),
        ([(2, [3, 1]), (1, [0])], [[3], [1], [0]]),
    ],
)
def test_vtu_strips_pixels_polylines_and_polyvertices(load, capfd, cells, simplices):
    assert (
        load("a.vtu", vtk_file(".vtu", vtk_data(cells, points=SQUARE))).shape.simplices.tolist() == simplices
    )
    assert capfd.readouterr() == ("", "")


def test_vtu_that_meshio_cannot_read(load, refusal, monkeypatch):
    data, note = vtk_data(), vtkStringArray()
    note.SetName("note")
    note.InsertNextValue("pyvista names its arrays of booleans like this")
    data.GetFieldData().AddArray(note)
    content = vtk_file(".vtu", data)
    np.testing.assert_array_equal(corners(load("a.vtu", content).shape), VERTICES[TRIANGLES])
    monkeypatch.setitem(sys.modules, "vtkmodules", None)
    assert refusal("a.vtu", content).endswith("pip install vtk")


def test_vtk_clouds_grids_and_solids(load, refusal):
    data = vtk_data([], vtkPolyData, [[1, 2, 3], [np.nan] * 3])
    data.GetPointData().SetNormals(numpy_to_vtk(np.eye(3)[:2], deep=True))
    with pytest.warns(UserWarning, match="left out 1 of 2 points"):
        cloud = load("a.vtp", vtk_file(".vtp", data))
    assert (cloud.shape.vertices.tolist(), cloud.normals.tolist()) == ([[1, 2, 3]], [[1, 0, 0]])
    grid = vtkStructuredGrid()
    grid.SetDimensions(2, 2, 1)
    grid.SetPoints(vtk_data([], points=SQUARE).GetPoints())
    assert load("a.vtk", vtk_file(".vtk", grid)).shape.measure == 1
    assert "pyramid" in refusal("a.vtk", vtk_file(".vtk", vtk_data([(14, range(5))])))


def test_a_library_that_dies_or_hangs_gives_an_error(tmp_path):
    paths = tmp_path / "a.vtk", tmp_path / "b.npz"
    with pytest.raises(InputError, match=r"not a valid VTK file \(its reader ended with status 9"):
        run_isolated("import os; os._exit(9)", *paths)
    with pytest.raises(InputError, match="had not finished"):
        run_isolated("import threading; threading.Event().wait()", *paths, 0.01)


@pytest.mark.parametrize(
    ("radius", "unit", "name"),
    [(2e3, files.MILLIMETRE, "millimeters"), (2.0, files.INCH, "inch")],
    ids=["mm", "inch"],
)
def test_step_comes_in_its_own_units(load, capfd, radius, unit, name):
    shape, units, *_ = load("a.step", files.step(radius, unit))
    assert (shape.measure, units) == (pytest.approx(pi * radius**2, rel=5e-4), name)
    np.testing.assert_allclose(shape.masses @ corners(shape).mean(axis=1), [1, 2, 3], atol=1e-3)
    assert capfd.readouterr() == ("", "")


def test_step_faults(refusal):
    assert "truncated" in refusal("a.stp", files.step()[:-30])
    assert "Unresolved Reference" in refusal("a.stp", files.step().replace(b"#20=", b"#49="))


def test_step_faces_that_cannot_be_meshed_are_counted(load):
    broken = b"(#12,#40));#40=ADVANCED_FACE('',(#13),#41,.T.);#41=UNHEARD_OF_SURFACE('',#21);"
    with pytest.warns(UserWarning, match="left out 1 of 2 faces"):
        shape = load("a.stp", files.step().replace(b"(#12));", broken)).shape
    assert shape.measure == pytest.approx(4 * pi, rel=5e-4)


@pytest.mark.skipif(platform.machine() == "aarch64", reason="pye57 has no wheel for Linux on ARM")
def test_e57_scans_are_placed_and_without_invalid_points(load, refusal):
    rotation, shift = Rotation.from_rotvec([0.3, -1, 2]), np.array([665_183.001, 5_648_350.002, 242])
    pose = {"rotation": np.roll(rotation.as_quat(), 1), "translation": shift}
    states = {"cartesianInvalidState": np.array([0, 2, 0, 1, 0], np.int8)}
    with pytest.warns(UserWarning, match="left out 2 of 10 points, which are NaN or marked as invalid"):
        loaded = load("a.e57", files.e57((VERTICES, {}, {}), (VERTICES, states, pose)))
    expected = np.concatenate([VERTICES, rotation.apply(VERTICES[::2]) + shift])
    np.testing.assert_allclose(loaded.shape.vertices, expected, rtol=0, atol=1e-6)
    assert loaded.units == "meters"
    assert "truncated" in refusal("a.e57", files.e57((VERTICES, {}, {}))[:-1024])


def test_draco_cloud(load):
    shape = load("a.drc", DracoPy.encode(VERTICES, None, 24, preserve_order=True)).shape
    np.testing.assert_allclose(corners(shape)[:, 0], VERTICES, atol=1e-6)


def test_3mf_places_every_copy(load, refusal):
    group = '<object id="2"><components><component objectid="1" transform="2 0 0 0 2 0 0 0 2 0 0 0"/>'
    group += "</components></object>"
    item = '<item objectid="2" partnumber="A" transform="1 0 0 0 1 0 0 0 1 0 0 {}"/>'
    shape, units, *_ = load("a.3mf", files.three_mf(item.format(10) + item.format(20), group))
    expected = np.concatenate([2 * VERTICES[TRIANGLES] + [0, 0, z] for z in (10, 20)])
    assert (sorted(corners(shape).tolist()), units) == (sorted(expected.tolist()), "inch")
    assert "object 2 is placed, but" in refusal(
        "a.3mf", files.three_mf('<item objectid="1"/>' + item.format(0))
    )


def test_3mf_of_several_model_parts(load):
    """As slicers write it: the objects of one part are placed from another."""
    model = zipfile.ZipFile(io.BytesIO(files.three_mf(""))).read("3D/3dmodel.model").decode()
    first = re.search(r"(?s)<object.*</object>", model)[0]
    second = first.replace('id="1"', 'id="2"').replace('z="4.5"', 'z="9"')
    components = "".join(f'<component p:path="/3D/parts.model" objectid="{n}"/>' for n in (1, 2))
    space = 'xmlns:p="http://schemas.microsoft.com/3dmanufacturing/production/2015/06"'
    root = model.replace(first, f'<object id="3" {space}><components>{components}</components></object>')
    members = {
        "3D/3dmodel.model": root.replace("<build>", '<build><item objectid="3"/>'),
        "3D/parts.model": model.replace(first, first + second),
    }
    expected = np.concatenate([VERTICES[TRIANGLES], np.where(VERTICES == 4.5, 9, VERTICES)[TRIANGLES]])
    assert sorted(corners(load("a.3mf", files.zipped(members)).shape).tolist()) == sorted(expected.tolist())


def test_dae_keeps_digits_concave_polygons_and_instances(load, refusal):
    ell = np.array([(2, 0, 0), (2, 1, 0), (1, 1, 0), (1, 2, 0), (0, 2, 0), (0, 0, 0)]) + 5_648_350.002
    placed = """<instance_geometry url="#g"><bind_material><technique_common>
        <instance_material symbol="a" target="#gone"/></technique_common>
        </bind_material></instance_geometry>"""
    nodes = f"<node>{placed}<node><scale>2 1 1</scale>{placed}</node></node>"
    line = '<lines count="1"><input semantic="VERTEX" source="#v" offset="0"/><p>0 3</p></lines>'
    with pytest.warns(UserWarning, match="left out 2 loose segments"):
        shape, units, *_ = load("a.dae", files.dae(nodes, ell, [range(6)], line))
    assert (shape.measure, shape.vertices.min(), units) == (pytest.approx(9), ell.min(), "0.0254 * meters")
    assert "gone" in refusal("a.dae", files.dae(nodes + '<node><instance_geometry url="#gone"/></node>'))


@pytest.mark.parametrize("mark", [b".", b","])
def test_dae_places_nodes_at_map_coordinates_with_either_decimal_mark(load, mark):
    nodes = """<node><translate>5648350.125 0 0</translate><rotate>0 0 2 90</rotate>
        <node><matrix>1 0 0 412345.001 0 1 0 0 0 0 1 0 0 0 0 1</matrix><instance_geometry url="#g"/></node>
        </node>"""
    start, _, rest = files.dae(nodes).partition(b"<asset>")
    shape, units, *_ = load("a.dae", start + b"<asset>" + rest.replace(b".", mark))
    x, y, z = VERTICES.T
    placed = np.column_stack([5648350.125 - y, 412345.001 + x, z])
    np.testing.assert_allclose(corners(shape), placed[TRIANGLES], rtol=0, atol=1e-8)
    assert units == "0.0254 * meters"


@pytest.mark.parametrize("name", ["a.3mf", "a.dae", "a.drc", "raw.vtp"])
def test_they_are_inputs_to_simplify(tmp_path, name):
    (tmp_path / name).write_bytes(other_samples()[name])
    (part,) = load_asset(tmp_path / name).parts
    np.testing.assert_allclose(part.vertices[part.faces], VERTICES[TRIANGLES], atol=1e-6)


def test_a_draco_glb_is_written_again_with_its_uvs(tmp_path):
    uvs = VERTICES[:, :2] / 4
    packed = DracoPy.encode(VERTICES, TRIANGLES, 24, preserve_order=True, tex_coord=uvs)
    decoded, kinds = DracoPy.decode(packed), DracoPy.AttributeType
    numbers = [decoded.get_attribute_by_type(kind)["unique_id"] for kind in (kinds.POSITION, kinds.TEX_COORD)]
    tree, buffer = samples.draco_tree(packed, dict(zip(("POSITION", "TEXCOORD_0"), numbers, strict=True)))
    tree["accessors"].append({"componentType": 5126, "count": 5, "type": "VEC2"})
    tree["meshes"][0]["primitives"][0]["attributes"]["TEXCOORD_0"] = 2
    (tmp_path / "a.glb").write_bytes(samples.glb(tree, buffer))
    asset = load_asset(tmp_path / "a.glb")
    asset.write(tmp_path / "b.glb", asset.parts)
    assert b"draco" not in (tmp_path / "b.glb").read_bytes()
    (part,) = load_asset(tmp_path / "b.glb").parts
    np.testing.assert_allclose(part.vertices[part.faces], VERTICES[TRIANGLES], atol=1e-6)
    np.testing.assert_allclose(
        part.vertex_attributes["TEXCOORD_0"].values[part.faces], uvs[TRIANGLES], atol=1e-3
    )
