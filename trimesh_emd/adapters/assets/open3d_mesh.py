"""Open3D's legacy and tensor meshes as assets, and back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import open3d as o3d

from trimesh_emd.adapters.assets.base import Asset
from trimesh_emd.adapters.assets.materials import BASE, Material, Texture
from trimesh_emd.adapters.assets.parts import (
    COLOUR,
    NORMAL,
    UV,
    Attributes,
    area_vectors,
    groups,
    is_stale,
    merged,
    rejoined,
    subset,
    title,
    unit,
    with_corners,
)
from trimesh_emd.decimate.part import Attribute, Kind, MeshPart
from trimesh_emd.geometry.padding import padded
from trimesh_emd.geometry.simplex_set import SimplexSet

_STANDARD: dict[str, tuple[str, Kind]] = {
    "colors": (COLOUR, "colour"),
    "normals": (NORMAL, "normal"),
    "texture_uvs": (UV, "uv"),
}
_OPEN3D_NAMES = {ours: theirs for theirs, (ours, _) in _STANDARD.items()}
_SLOTS = {"albedo": BASE, "normal": "normalTexture", "ambient_occlusion": "occlusionTexture"}


@dataclass(eq=False)
class LegacyAsset(Asset):
    source: Any = None
    material_ids: list[int] = field(default_factory=list)

    def _rebuilt(self, parts: list[MeshPart], flatten: bool, lost: list[str], paint: bool) -> Any:
        whole, uvs = _with_corner_uvs(merged(parts, lost))
        mesh = o3d.geometry.TriangleMesh(
            _vectors(whole.vertices), o3d.utility.Vector3iVector(whole.faces.astype(np.int32))
        )
        for name, attribute in whole.vertex_attributes.items():
            setattr(mesh, f"vertex_{_OPEN3D_NAMES[name]}", _vectors(attribute.values))
        if uvs is not None:
            mesh.triangle_uvs = o3d.utility.Vector2dVector(uvs.reshape(-1, 2).astype(np.float64))
        if self.source.has_triangle_normals():
            mesh.triangle_normals = _vectors(unit(area_vectors(whole)))
        if self.material_ids:
            ids = np.repeat(self.material_ids, [len(part.faces) for part in parts])
            mesh.triangle_material_ids = o3d.utility.IntVector(ids.astype(np.int32))
        if paint:
            mesh.textures = self.source.textures  # assigning copies them
        return mesh


@dataclass(eq=False)
class TensorAsset(Asset):
    source: Any = None

    def _rebuilt(self, parts: list[MeshPart], flatten: bool, lost: list[str], paint: bool) -> Any:
        old, (whole,), uvs = self.source, parts, None
        if "texture_uvs" in old.triangle:
            whole, uvs = _with_corner_uvs(whole)
        on_vertices = {"positions": whole.vertices[:, : self.shape.ambient_dim]} | _named(
            whole.vertex_attributes
        )
        on_faces = {"indices": whole.faces.astype(np.int64)} | _named(whole.face_attributes)
        if uvs is not None:
            on_faces["texture_uvs"] = uvs
        if "normals" in old.triangle:
            on_faces["normals"] = unit(area_vectors(whole)).astype(old.triangle.normals.cpu().numpy().dtype)
        mesh = o3d.t.geometry.TriangleMesh(old.device)
        for table, arrays in ((mesh.vertex, on_vertices), (mesh.triangle, on_faces)):
            for name, values in arrays.items():
                table[name] = o3d.core.Tensor.from_numpy(np.array(values, order="C")).to(old.device)
        if paint:
            _copy_material(old.material, mesh.material)
        return mesh


def load(source: Any, shape: SimplexSet) -> Asset:
    return _legacy(source, shape) if isinstance(source, o3d.geometry.Geometry) else _tensor(source, shape)


def _legacy(mesh: Any, shape: SimplexSet) -> Asset:
    attributes = {
        name: Attribute(np.array(getattr(mesh, f"vertex_{theirs}")), kind)
        for theirs, (name, kind) in _STANDARD.items()
        if name != UV and getattr(mesh, f"has_vertex_{theirs}")()
    }
    part = MeshPart(padded(shape.vertices), shape.simplices.copy(), attributes)
    if mesh.has_triangle_uvs():
        part = with_corners(part, {UV: Attribute(np.array(mesh.triangle_uvs), "uv")})
    # Legacy textures have their bottom row first.
    materials = {
        index: Material(
            f"material_{index}",
            textures={BASE: _texture(np.asarray(image)[::-1])},
            factors={"metallicFactor": 0.0},
        )
        for index, image in enumerate(mesh.textures)
        if not image.is_empty()
    }
    labels = np.array(mesh.triangle_material_ids)
    if len(labels) != len(shape):
        return LegacyAsset(shape, [part], materials=[materials.get(0)], source=mesh)
    rows = groups(labels)
    ids = [int(labels[own[0]]) for own in rows]
    parts = [subset(part, own) for own in rows]
    return LegacyAsset(shape, parts, materials=[materials.get(k) for k in ids], source=mesh, material_ids=ids)


def _tensor(mesh: Any, shape: SimplexSet) -> Asset:
    unread: list[str] = []
    on_vertices = _attributes(mesh.vertex, ("positions",), len(shape.vertices), "vertex", unread)
    on_faces = _attributes(mesh.triangle, ("indices", "normals", "texture_uvs"), len(shape), "face", unread)
    part = MeshPart(padded(shape.vertices), shape.simplices.copy(), on_vertices, on_faces)
    if "texture_uvs" in mesh.triangle:
        uvs = mesh.triangle.texture_uvs.cpu().numpy()
        if uvs.size == 6 * len(shape):
            part = with_corners(part, {UV: Attribute(uvs.reshape(-1, 2), "uv")})
        else:
            unread.append("texture_uvs, which has not three rows for each face")
    return TensorAsset(shape, [part], materials=[_material(mesh.material)], unread=unread, source=mesh)


def _attributes(
    table: Any, skipped: tuple[str, ...], count: int, element: str, unread: list[str]
) -> Attributes:
    found = {}
    for theirs, tensor in table.items():
        if theirs in skipped or is_stale(theirs):
            continue
        custom: tuple[str, Kind] = (theirs, "other")
        name, kind = _STANDARD.get(theirs, custom)
        values = np.array(tensor.cpu().numpy())
        if values.shape[:1] == (count,):
            found[name] = Attribute(values, kind)
        else:
            unread.append(f"{title(name, element)}, which has not one row for each {element}")
    return found


def _material(material: Any) -> Material | None:
    maps, scalars = dict(material.texture_maps.items()), dict(material.scalar_properties.items())
    if not (maps or material.is_valid()):
        return None
    return Material(
        colour=tuple(map(float, dict(material.vector_properties.items()).get("base_color", (1, 1, 1, 1)))),
        textures={
            _SLOTS[key]: _texture(image.as_tensor().cpu().numpy())
            for key, image in maps.items()
            if key in _SLOTS
        },
        factors={
            "metallicFactor": scalars.get("metallic", 0.0),
            "roughnessFactor": scalars.get("roughness", 1.0),
        },
        extras=tuple(f"the {key} map" for key in maps if key not in _SLOTS),
    )


def _copy_material(old: Any, new: Any) -> None:
    new.material_name = old.material_name
    for key, image in old.texture_maps.items():
        new.texture_maps[key] = image.clone()
    for key, value in old.scalar_properties.items():
        new.scalar_properties[key] = value
    for key, value in old.vector_properties.items():
        new.vector_properties[key] = np.array(value)


def _texture(pixels: np.ndarray) -> Texture:
    def image() -> Any:
        from PIL import Image

        full = 1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max
        eight_bits = np.rint(np.clip(pixels * np.float32(255 / full), 0, 255)).astype(np.uint8)
        return Image.fromarray(eight_bits[..., 0] if eight_bits.shape[2:] == (1,) else eight_bits)

    pixels = pixels.copy()
    return Texture(image)


def _with_corner_uvs(part: MeshPart) -> tuple[MeshPart, np.ndarray | None]:
    if UV not in part.vertex_attributes:
        return part, None
    return rejoined(part, (UV,)), part.vertex_attributes[UV].values[part.faces]


def _named(attributes: Attributes) -> dict[str, np.ndarray]:
    return {_OPEN3D_NAMES.get(name, name): attribute.values for name, attribute in attributes.items()}


def _vectors(values: np.ndarray) -> Any:
    return o3d.utility.Vector3dVector(np.array(values, np.float64))
