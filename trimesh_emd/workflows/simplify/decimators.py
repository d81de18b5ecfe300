"""Other libraries' decimators, behind one signature."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from trimesh_emd.adapters.meshes import mesh_like, open3d_mesh
from trimesh_emd.adapters.shapes import as_simplices
from trimesh_emd.errors import InputError
from trimesh_emd.geometry.cells import weld
from trimesh_emd.geometry.frame import Frame
from trimesh_emd.geometry.padding import padded
from trimesh_emd.geometry.simplex_set import SimplexSet, diagonal
from trimesh_emd.runtime.libraries import require

# From a welded mesh and a face count to anything that `as_simplices` takes.
Decimator = Callable[[SimplexSet, int], Any]

# The libraries' thresholds are absolute. At size 1, fast-simplification strays twice as far as at this.
WORKING_SIZE = 100.0

# fast-simplification keeps its mesh in a global between calls.
_fast_simplification_lock = threading.Lock()


def choose_decimator(decimate: Any, original: Any) -> Decimator:
    """What the `decimate` argument of `simplify` stands for."""
    if callable(decimate):
        # A fresh mesh each time, as some decimators work in place.
        return lambda mesh, face_count: decimate(mesh_like(original, mesh), face_count)
    if isinstance(decimate, str) and decimate == "fast-simplification":
        return partial(_at_working_size, _fast_simplification)
    if isinstance(decimate, str) and decimate == "open3d":
        require("open3d", "open3d", "Open3D's decimator")
        return partial(_at_working_size, _open3d)
    raise InputError(f"decimate must be 'fast-simplification', 'open3d' or a function, not {decimate!r}")


def welded(mesh: SimplexSet) -> SimplexSet:
    """With equal vertices joined, since no edge of a soup can collapse without leaving a hole.

    Faces that are flat but have three vertices stay: they hold their neighbours together.
    """
    vertices, faces = weld(mesh.vertices[mesh.simplices])
    return SimplexSet(vertices, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)])


def _at_working_size(decimator: Decimator, mesh: SimplexSet, face_count: int) -> SimplexSet:
    frame = Frame(Frame.around(mesh).origin, diagonal(mesh) / WORKING_SIZE)
    scaled = SimplexSet(padded(frame.local(mesh.vertices)), mesh.simplices)
    smaller = as_simplices(decimator(scaled, face_count))
    return SimplexSet(frame.world(smaller.vertices[:, : mesh.ambient_dim]), smaller.simplices)


def _fast_simplification(mesh: SimplexSet, face_count: int) -> Any:
    import fast_simplification  # slow to import, and not the default

    with _fast_simplification_lock:
        return fast_simplification.simplify(
            mesh.vertices.copy(), mesh.simplices.copy(), target_count=face_count
        )


def _open3d(mesh: SimplexSet, face_count: int) -> Any:
    smaller = open3d_mesh(mesh, legacy=True).simplify_quadric_decimation(face_count)
    return smaller.remove_unreferenced_vertices()
