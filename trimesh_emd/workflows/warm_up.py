"""Small runs of the usual jobs in 3-D, which between them use the kernels that large ones do."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import trimesh

from trimesh_emd.errors import InputError
from trimesh_emd.geometry import kd_order
from trimesh_emd.runtime.kernel_cache import writable_folder
from trimesh_emd.workflows.align.alignment import align
from trimesh_emd.workflows.distance import emd
from trimesh_emd.workflows.evaluate.evaluation import evaluate
from trimesh_emd.workflows.scans.score import score_scan
from trimesh_emd.workflows.simplify.simplification import simplify


def fill_cache(on_job: Callable[[str], None]) -> Path:
    """Compile what is not cached yet, and return the folder that holds it all."""
    folder = writable_folder(kd_order._sort)
    if folder is None:
        raise InputError("the kernels cannot be saved; set NUMBA_CACHE_DIR to a folder that can be written")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they would be about shapes that the user has never seen
        for name, job in _usual_jobs().items():
            on_job(name)
            job()
    # Each folder of the package has a folder of kernels, within it or in a cache elsewhere.
    return folder.parents[1] if folder.name == "__pycache__" else folder.parent


def _usual_jobs() -> dict[str, Callable[[], object]]:
    mesh, coarse = _lump(subdivisions=3), _lump(subdivisions=1)
    rng = np.random.default_rng(0)
    cloud = mesh.triangles_center + rng.normal(0, 0.002, (len(mesh.faces), 3))
    crowd = rng.random((20_000, 3))  # enough to be solved region by region
    painted = _lump(subdivisions=2)
    painted.visual = trimesh.visual.ColorVisuals(painted, vertex_colors=np.abs(painted.vertex_normals))
    outline = mesh.vertices, mesh.edges_unique[:100]
    traced = mesh.vertices + rng.normal(0, 0.0005, mesh.vertices.shape), outline[1]
    return {
        "meshes": lambda: emd(mesh, coarse, rtol=0.03, threads=1).plan.sample(1000, seed=0),
        "clouds": lambda: emd(crowd, crowd[:4500] + 0.01, threads=1),
        "curves": lambda: [emd(outline, other, rtol=0.3, threads=1) for other in (coarse, cloud[::4])],
        "near curves": lambda: emd(outline, traced, rtol=0.02, threads=1).plan.sample(10_000, seed=0),
        "gradients": lambda: [
            emd(shape, cloud[::4], rtol=0.3, threads=1).gradients(threads=1) for shape in (coarse, outline)
        ],
        "scan": lambda: score_scan(cloud, mesh, threads=1),
        "evaluate": lambda: [evaluate(other, coarse, rtol=0.3, threads=1) for other in (painted, cloud[::4])],
        "align": lambda: align(cloud[:, [1, 2, 0]], mesh, threads=1),
        "simplify": lambda: simplify(painted, face_count=100, max_deviation=1.0, threads=1),
    }


def _lump(subdivisions: int) -> trimesh.Trimesh:
    """A ball, bent out of all symmetry."""
    ball = trimesh.creation.icosphere(subdivisions)
    x, y, z = ball.vertices.T
    return trimesh.Trimesh(np.column_stack([1.5 * x, y + 0.3 * x**2, 0.7 * z + 0.2 * x * y]), ball.faces)
