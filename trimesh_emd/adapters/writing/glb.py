"""Coloured GLB, for web and desktop viewers."""

from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from trimesh.path import Path3D
from trimesh.path.entities import Line

from trimesh_emd.adapters.attributes import Overlay
from trimesh_emd.geometry.padding import padded
from trimesh_emd.geometry.simplex_set import SimplexSet, bounding_box, diagonal

# In diagonals from the origin. Nearer shapes lose next to nothing, and keep their own coordinates.
FAR = 4.0


def write_glb(path: Path, shape: SimplexSet, overlay: Overlay | None) -> None:
    # Positions are float32, but a node's transform is text: it carries a survey's offset exactly.
    centre = padded(np.mean(bounding_box(shape), axis=0)[None])[0]
    if np.abs(centre).max() <= FAR * diagonal(shape):
        centre[:] = 0.0
    rgba = None if overlay is None else _linear_rgba(overlay.rgb)
    scene = trimesh.Scene()
    scene.add_geometry(
        _geometry(padded(shape.vertices) - centre, shape.simplices, rgba),
        geom_name="shape",
        transform=trimesh.transformations.translation_matrix(centre),
    )
    path.write_bytes(trimesh.exchange.gltf.export_glb(scene))


def _geometry(vertices: np.ndarray, simplices: np.ndarray, rgba: np.ndarray | None) -> Any:
    if simplices.shape[1] == 1:
        return trimesh.PointCloud(vertices[simplices[:, 0]], colors=rgba)
    if simplices.shape[1] == 2:
        return Path3D([Line(ends) for ends in simplices], vertices, colors=rgba, process=False)
    if rgba is None:
        return trimesh.Trimesh(vertices, simplices, process=False)
    # glTF colours vertices, so each face needs three of its own.
    return trimesh.Trimesh(
        vertices[simplices.ravel()],
        np.arange(simplices.size).reshape(-1, 3),
        vertex_colors=np.repeat(rgba, 3, axis=0),
        process=False,
    )


def _linear_rgba(srgb: np.ndarray) -> np.ndarray:
    """glTF takes vertex colours as linear light; sRGB values would look washed out."""
    value = srgb / 255
    linear = np.where(value <= 0.04045, value / 12.92, ((value + 0.055) / 1.055) ** 2.4)
    return np.rint(255 * np.column_stack([linear, np.ones(len(linear))])).astype(np.uint8)
