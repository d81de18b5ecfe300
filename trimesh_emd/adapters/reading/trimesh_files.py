"""3MF, 3DXML and XAML scenes, through trimesh."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any

from trimesh_emd.adapters.reading.loaded import Loaded, check_count, library_errors
from trimesh_emd.adapters.reading.packing import format_of, zip_members
from trimesh_emd.errors import InputError
from trimesh_emd.runtime.libraries import require

_PATH = "{http://schemas.microsoft.com/3dmanufacturing/production/2015/06}path"


def read(path: Path) -> Loaded:
    kind = format_of(path)[1:]
    for module in ("lxml", "networkx"):
        require(module, "3mf", f"reading {kind.upper()}")
    import trimesh

    from trimesh_emd.adapters.trimesh_objects import declared_units, from_trimesh, left_out

    with library_errors(kind.upper()):
        data = path.read_bytes() if kind == "xaml" else _repacked(zip_members(path), kind)
        # Post-processing renames the parts of a 3MF, and of two with one name keeps one.
        options: dict[str, Any] = {"postprocess": False} if kind == "3mf" else {}
        scene = trimesh.load_scene(io.BytesIO(data), kind, process=False, **options)
        placed = [scene.geometry.get(scene.graph[node][1]) for node in scene.graph.nodes_geometry]
        check_count(sum(len(getattr(part, "faces", ())) for part in placed), "triangles")
        return Loaded(from_trimesh(scene), declared_units(scene) or scene.metadata.get("units")).without(
            *left_out(scene)
        )


def _repacked(members: dict[str, bytes], kind: str) -> bytes:
    if kind == "3mf":
        models = {name.lower(): data for name, data in members.items() if name.lower().endswith(".model")}
        if not models:
            raise InputError("not a 3MF file: it holds no model")
        members = {"3D/3dmodel.model": _checked(_merged(models) if len(models) > 1 else models.popitem()[1])}
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


def _merged(models: dict[str, bytes]) -> bytes:
    """The model parts of a slicer's file as one. trimesh 4.6 places their objects too often."""
    from lxml import etree

    parser = etree.XMLParser(resolve_entities=False)
    trees = {name: etree.fromstring(data, parser) for name, data in models.items()}
    roots = [tree for tree in trees.values() if tree.find("{*}build/{*}item") is not None]
    if len(roots) != 1:
        raise InputError(f"{len(roots)} of its model parts have a build, not one")
    objects = {(name, own.get("id")): own for name, tree in trees.items() for own in tree.iter("{*}object")}
    numbers = {key: str(number) for number, key in enumerate(objects, 1)}
    for name, tree in trees.items():
        for use in tree.iter("{*}item", "{*}component"):
            key = use.attrib.pop(_PATH, name).strip("/").lower(), use.get("objectid")
            if key not in numbers:
                raise InputError(f"the object {key[1]} of {key[0]} is placed, but is not in this file")
            use.set("objectid", numbers[key])
    for key, own in objects.items():
        own.set("id", numbers[key])
        roots[0].find("{*}resources").append(own)
    return etree.tostring(roots[0])


def _checked(model: bytes) -> bytes:
    """Refuse or mend what trimesh would pass over."""
    if found := re.search(rb"<(?:\w+:)?(beamlattice|booleanshape|displacementmesh|levelset)\b", model):
        raise InputError(f"<{found[1].decode()}> elements are not read; export plain triangles")
    if re.search(rb"<(?:\w+:)?(?:item|component)\s[^>]*:path=", model):
        raise InputError("it places an object of a model part that is not in this file")
    defined = set(re.findall(rb"<(?:\w+:)?object\s(?:[^>]*\s)?id=[\"'](\d+)", model))
    if missing := set(re.findall(rb"\sobjectid=[\"'](\d+)", model)) - defined:
        raise InputError(f"the object {min(missing).decode()} is placed, but is not in this file")
    # Of two copies of an object with one part number, trimesh keeps one.
    return re.sub(rb'\spartnumber="[^"]*"', b"", model)
