"""The outlines in an SVG drawing, through svgelements. trimesh would lose ellipses and the scale."""

import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from trimesh_emd.adapters.reading.curves import SEGMENTS_PER_SPAN, arc_steps
from trimesh_emd.adapters.reading.elements import assemble, chain, joined
from trimesh_emd.adapters.reading.loaded import Loaded, check_count, counted, library_errors
from trimesh_emd.adapters.reading.packing import contents
from trimesh_emd.adapters.reading.svg_hiding import CLEAR, VISIBILITY
from trimesh_emd.adapters.reading.svg_tree import prepared
from trimesh_emd.adapters.reading.text import clean_text
from trimesh_emd.arrays import Floats
from trimesh_emd.runtime.libraries import require


def read(path: Path) -> Loaded:
    library = require("svgelements", "svg", "reading SVG")
    parts, vertex_count = [], 0
    left_out: Counter[str] = Counter()
    painted: Counter[bool] = Counter()
    with library_errors("SVG"):
        xml, units = prepared(clean_text(contents(path)).decode())
        for element in library.SVG.parse(io.StringIO(xml), reify=False, on_error="raise").elements():
            if element.values.get(VISIBILITY, "visible") != "visible":
                continue
            if isinstance(element, library.Shape):
                painted[_is_painted(element.values)] += 1
                for points in _polylines(library, element):
                    vertex_count = check_count(vertex_count + len(points), "vertices")
                    parts.append((points, chain(len(points))))
            elif (tag := element.values.get("tag")) in ("text", "image"):
                left_out[f"<{tag}>"] += 1
    vertices, groups = joined(parts)
    loaded = assemble(vertices, *groups)._replace(units=units).without(*counted(left_out))
    # Icons often have such a frame. A drawing for a cutter may paint nothing at all.
    doubt = (
        f"{painted[False]:,} of its shapes have neither fill nor stroke, and are read all the same; "
        'give them display="none" to leave them out'
    )
    return loaded._replace(doubts=(doubt,)) if len(painted) == 2 else loaded


def _is_painted(values: dict[str, Any]) -> bool:
    return any(
        str(values.get(paint, default)).strip() not in ("none", "transparent")
        and not re.fullmatch(CLEAR, str(values.get(f"{paint}-opacity", 1)).strip())
        for paint, default in (("fill", "black"), ("stroke", "none"))
    )


def _polylines(library: ModuleType, shape: Any) -> Iterator[Floats]:
    """Each piece is cut first and transformed after, so that a sheared arc stays right."""
    m = shape.transform
    linear, offset = np.array([[m.a, m.b], [m.c, m.d]], float), np.array([m.e, m.f], float)
    for piece in shape.segments(transformed=False):
        if isinstance(piece, library.Move):
            continue
        if isinstance(piece, library.Linear) or (isinstance(piece, library.Arc) and not piece.sweep):
            points = np.array([(piece.start.x, piece.start.y), (piece.end.x, piece.end.y)], float)
            if (points[0] == points[1]).all():
                continue
        elif isinstance(piece, library.Arc):
            points = np.array(piece.npoint(arc_steps(piece.sweep)), float)
        else:
            points = np.array(piece.npoint(np.linspace(0, 1, SEGMENTS_PER_SPAN + 1)), float)
        yield points @ linear + offset
