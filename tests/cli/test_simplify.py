import json
from pathlib import Path

import numpy as np
import pytest
import trimesh

import trimesh_emd as te


@pytest.fixture(autouse=True)
def files(tmp_path):
    # Coordinates that float32 cannot hold.
    te.save(tmp_path / "box.ply", trimesh.creation.box([0.7, 0.9, 1.1]).subdivide().subdivide())
    te.save(tmp_path / "cloud.ply", np.eye(3))


@pytest.mark.parametrize("name", ["out.ply", "out.obj", "out.STL", "out.glb"])
def test_the_proof_is_for_the_file(command, name):
    code, out, errors = command(f"simplify box.ply {name} --max-emd 0.1% --json")
    assert (code, errors) == (0, [])
    report, written = json.loads(out), te.as_simplices(name)
    assert report["value"] <= report["max_emd"] == pytest.approx(1e-3 * np.linalg.norm([0.7, 0.9, 1.1]))
    assert (report["faces"], report["input_faces"]) == (len(written), 192)
    assert len(written) == 12
    # Rounding moves the sides, and no plan can cost less than that.
    moved = np.abs(np.abs(written.vertices) - [0.35, 0.45, 0.55]).min()
    assert report["value"] >= moved - 1e-15


def test_a_mesh_that_cannot_shrink_is_written_as_it_is(command):
    te.save("small.ply", trimesh.creation.icosahedron())
    code, out, _ = command("simplify small.ply out.ply --max-emd 1e-4")
    assert code == 0
    assert "20 of 20 (nothing smaller is proven)" in out
    assert Path("out.ply").read_bytes() == Path("small.ply").read_bytes()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("box.ply out.ply", "--max-emd"),
        ("box.ply out.ply --max-emd 0", "--max-emd"),
        ("box.ply box.ply --max-emd 1%", "overwrite"),
        ("box.ply out.csv --max-emd 1%", "out.csv"),
        ("box.ply out.step --max-emd 1%", "out.step"),
        ("cloud.ply out.ply --max-emd 1%", "cloud.ply: only a triangle mesh"),
        ("box.ply out.stl --max-emd 1e-10", "stored as .stl"),
    ],
)
def test_bad_input_writes_nothing(command, tmp_path, line, cause):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    code, out, (error,) = command(f"simplify {line}")
    assert (code, out) == (2, "")
    assert cause in error
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
