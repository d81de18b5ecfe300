"""A PLY file as an asset, with every property of its vertices and faces."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from trimesh_emd.adapters.assets.base import Asset, check_triangles
from trimesh_emd.adapters.assets.materials import BASE, Material
from trimesh_emd.adapters.assets.parts import (
    COLOUR,
    NORMAL,
    STANDARD,
    UV,
    Attributes,
    groups,
    is_stale,
    rows_of,
    subset,
    title,
    with_corners,
)
from trimesh_emd.adapters.assets.ply_out import Layout, ply_files
from trimesh_emd.adapters.assets.side_files import Files, SideFiles
from trimesh_emd.adapters.attributes import MASS
from trimesh_emd.adapters.reading import ply
from trimesh_emd.adapters.reading.packing import contents
from trimesh_emd.adapters.reading.ply_body import Columns, parse_body
from trimesh_emd.adapters.reading.ply_header import Element, split_header
from trimesh_emd.adapters.reading.polygons import triangle_corners
from trimesh_emd.adapters.reading.rows import Lists
from trimesh_emd.adapters.reading.text import clean_text
from trimesh_emd.decimate.part import Attribute, Kind, MeshPart
from trimesh_emd.geometry.padding import padded

_SPELLINGS: dict[tuple[str, Kind], tuple[str, ...]] = {
    (COLOUR, "colour"): ("red green blue alpha", "red green blue", "diffuse_red diffuse_green diffuse_blue"),
    (NORMAL, "normal"): ("nx ny nz", "normal_x normal_y normal_z"),
    (UV, "uv"): ("s t", "texture_u texture_v", "u v", "texture_s texture_t"),
}
# What `save` writes of a comparison beside the emd_ properties.
_RESULTS = ("red", "green", "blue", "quality")


@dataclass(eq=False)
class PlyAsset(Asset):
    layout: Layout | None = None

    def _files(self, path: Path, parts: list[MeshPart], lost: list[str]) -> Files:
        if path.suffix.lower() == ".ply":
            return ply_files(path, self._pieces(parts, lost), lost, self.layout)
        return super()._files(path, parts, lost)


def load(path: Path) -> Asset:
    data = contents(path)
    header = split_header(data)
    tables = {name: table for name, table in parse_body(header).items() if header.elements[name].rows}
    loaded = ply.to_loaded(tables)
    shape = check_triangles(loaded.shape)
    side_files = SideFiles(path)
    unread = [f"the element {name!r}" for name in tables if name not in ("vertex", "face", "tristrips")]
    unread += loaded.left_out
    columns = {
        name: own for name, own in tables["vertex"].columns.items() if name.lower() not in ("x", "y", "z")
    }
    on_vertices, spelling = _attributes(columns, header.elements["vertex"], "vertex", unread)
    part = MeshPart(padded(shape.vertices), shape.simplices.copy(), on_vertices)
    numbers = np.zeros(len(shape), np.int64)
    if "face" in tables and "tristrips" in tables:
        unread.append("the faces' properties, in a file that also has strips")
    elif "face" in tables:
        part = _with_face_data(part, dict(tables["face"].columns), header.elements["face"], unread)
        if "texnumber" in part.face_attributes and UV in part.vertex_attributes:
            numbers = (
                part.face_attributes.pop("texnumber").values.astype(np.int64).reshape(len(shape), -1)[:, 0]
            )

    comments = (
        clean_text(re.split(rb"(?i)end_header", data, maxsplit=1)[0]).decode() if header.binary else None
    )
    text = comments or clean_text(data, may_be_padded=True).decode().partition("end_header")[0]
    names = re.findall(r"(?im)^[ \t]*comment[ \t]+TextureFile[ \t]+(.*\S)", text)
    materials = {
        index: Material(
            Path(texture.file_name).stem, textures={BASE: texture}, factors={"metallicFactor": 0.0}
        )
        for index, name in enumerate(names)
        if (texture := side_files.texture(name))
    }
    rows = groups(numbers)
    return PlyAsset(
        shape,
        [part] if len(rows) == 1 else [subset(part, own) for own in rows],
        materials=[materials.get(numbers[own[0]]) for own in rows],
        inputs=side_files.inputs,
        unread=unread,
        layout=Layout(spelling.get(UV) if part.vertex_attributes.get(UV) is on_vertices.get(UV) else None),
    )


def _with_face_data(part: MeshPart, columns: Columns, element: Element, unread: list[str]) -> MeshPart:
    name = next(
        key for key, own in columns.items() if key.lower() in ply.INDEX_NAMES and isinstance(own, Lists)
    )
    lists = columns.pop(name)
    assert isinstance(lists, Lists)
    polygons = Lists(lists.values.astype(np.int64), lists.sizes)
    corners = {}
    uvs = columns.get("texcoord")
    if isinstance(uvs, Lists) and ((uvs.sizes == 2 * polygons.sizes) | (uvs.sizes == 0)).all():
        del columns["texcoord"]
        table = np.zeros((len(polygons.values), 2), element.properties["texcoord"].kind.newbyteorder("="))
        table[np.repeat(uvs.sizes > 0, polygons.sizes)] = uvs.values.reshape(-1, 2)
        corners[UV] = Attribute(table[triangle_corners(part.vertices, polygons).ravel()], "uv")
    attributes, _ = _attributes(columns, element, "face", unread)
    on_faces = rows_of(attributes, np.repeat(np.arange(element.rows), np.maximum(polygons.sizes - 2, 0)))
    return with_corners(MeshPart(part.vertices, part.faces, part.vertex_attributes, on_faces), corners)


def _attributes(
    columns: Columns, element: Element, owner: str, unread: list[str]
) -> tuple[Attributes, dict[str, list[str]]]:
    """The attributes, and the properties that each standard one was made of."""
    arrays = {}
    for name, column in columns.items():
        if is_stale(name) or (MASS in columns and name in _RESULTS):
            continue
        values = ply.as_array(column)
        if values.dtype == object:
            unread.append(f"{title(name, owner)}, whose lists differ in length")
        elif values.size:
            declared = element.properties[name].kind.newbyteorder("=")
            arrays[name] = values.astype(declared) if declared.kind == "f" else values
    attributes, spelling = {}, {}
    for (name, kind), choices in _SPELLINGS.items():
        usable = (
            own for own in map(str.split, choices) if all(np.ndim(arrays.get(key, 0)) == 1 for key in own)
        )
        if (keys := next(usable, None)) and (name, owner) != (UV, "face"):
            if kind != "colour" and arrays[keys[0]].dtype.kind != "f":
                continue
            attributes[name] = Attribute(np.column_stack([arrays.pop(key) for key in keys]), kind)
            spelling[name] = keys
    custom = {f"_{name}" if name in STANDARD else name: Attribute(values) for name, values in arrays.items()}
    return attributes | custom, spelling
