"""Choosing the reader by a file's extension."""

import os
from importlib import import_module
from pathlib import Path

from trimesh_emd.adapters.reading.loaded import Loaded, opening
from trimesh_emd.errors import InputError

__all__ = ["EXTENSIONS", "Loaded", "read_shape"]

# Each module has `read(path) -> Loaded`, and is imported only when its format is met.
_READERS = {
    ".ply": "ply",
    ".obj": "obj",
    ".stl": "stl",
    ".off": "off",
    ".glb": "gltf",
    ".gltf": "gltf",
    ".dxf": "dxf",
    ".svg": "svg",
    ".npy": "npy",
    **dict.fromkeys((".xyz", ".csv", ".tsv", ".txt", ".pts", ".asc", ".xyzn", ".xyzrgb"), "table"),
    ".pcd": "pcd",
    ".las": "las",
    ".laz": "las",
    ".vtu": "cells",
    ".msh": "cells",
}

EXTENSIONS = tuple(_READERS)


def read_shape(path: str | os.PathLike[str]) -> Loaded:
    """The whole shape in a file, or an InputError that names the file and the cause."""
    file = Path(path)
    with opening(file):
        reader = _READERS.get(file.suffix.lower())
        if reader is None:
            raise InputError(f"unknown extension {file.suffix!r}; use one of {', '.join(EXTENSIONS)}")
        return import_module(f"{__package__}.{reader}").read(file)
