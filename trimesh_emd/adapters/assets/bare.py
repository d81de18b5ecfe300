"""Assets that are triangles and nothing else."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from trimesh_emd.adapters.assets.base import Asset, check_triangles
from trimesh_emd.adapters.assets.parts import flattened
from trimesh_emd.adapters.reading.files import read_shape
from trimesh_emd.adapters.reading.loaded import opening
from trimesh_emd.adapters.reading.packing import contents, format_of
from trimesh_emd.decimate.part import MeshPart
from trimesh_emd.geometry.padding import padded
from trimesh_emd.geometry.simplex_set import SimplexSet

_MAY_HAVE_LOOKS = (".3mf", ".3dxml", ".xaml", ".dae", ".zae", ".drc", ".step", ".stp", ".vtk", ".zip", ".tar")


@dataclass(eq=False)
class ArrayAsset(Asset):
    as_tuple: bool = False

    def _rebuilt(self, parts: list[MeshPart], flatten: bool, lost: list[str], paint: bool) -> Any:
        if parts is self.parts and not self.as_tuple:
            return self.shape  # with its weights, which no part holds
        whole = flattened(parts, lost)
        vertices = whole.vertices[:, : self.shape.ambient_dim]
        return (vertices.copy(), whole.faces.copy()) if self.as_tuple else SimplexSet(vertices, whole.faces)


def bare_part(shape: SimplexSet) -> MeshPart:
    return MeshPart(padded(shape.vertices), shape.simplices.copy())


def bare_file(path: Path) -> Asset:
    loaded = read_shape(path)
    with opening(path):
        shape = check_triangles(loaded.shape)
        return Asset(shape, [bare_part(shape)], units=loaded.units, inputs=[path], unread=_unread(path))


def _unread(path: Path) -> list[str]:
    """What the file holds beside its triangles."""
    suffix = format_of(path)
    if suffix == ".off" and re.search(rb"(?im)^\s*(ST|C|N)+OFF", contents(path)[:4096]):
        return ["the OFF file's colours, normals or UVs"]
    if suffix in _MAY_HAVE_LOOKS:
        return ["any colours, textures and attributes"]
    if suffix not in (".vtu", ".vtp"):
        return []
    blocks = re.findall(rb"(?s)<(?:Point|Cell)Data.*?</(?:Point|Cell)Data>", contents(path))
    names = [name.decode(errors="replace") for name in re.findall(rb'Name="([^"]*)"', b"".join(blocks))]
    return [f"the attribute {name!r}" for name in names if not name.startswith("emd_")]
