"""Checking and repairing an SVG's XML where svgelements would drop or misplace a shape silently."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from trimesh_emd.adapters.reading.svg_hiding import hide_undrawn
from trimesh_emd.adapters.reading.text import shown
from trimesh_emd.errors import InputError

MAX_SVG_ELEMENTS = 1_000_000

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_UNIT = r"(px|mm|cm|in|pt|pc|%)?"
_LENGTH = re.compile(rf"\s*({_NUMBER}){_UNIT}\s*")
_LENGTHS = ("x", "y", "x1", "y1", "x2", "y2", "cx", "cy", "r", "rx", "ry", "width", "height")
# For text in which every number has become 0, so that a failing match cannot try to split the numbers.
_GRAMMARS = {
    "d": re.compile(r"\s*(?:none|[Mm][MLHVCSQTAZmlhvcsqtaz0\s,]*)?"),
    "points": re.compile(r"(?:[\s,]*0[\s,]*0)*[\s,]*"),
    "viewBox": re.compile(r"(?:[\s,]*0){4}\s*"),
    "transform": re.compile(
        r"none|(?:[\s,]*(?:matrix|translate|scale|rotate|skewX|skewY)\s*\([0\s,]*\))*\s*"
    ),
    **dict.fromkeys(_LENGTHS, re.compile(rf"\s*0{_UNIT}\s*|auto")),
}
_DRAWN = {"svg", "g", "use", "path", "rect", "circle", "ellipse", "line", "polyline", "polygon"}
# What lies in any other element, such as a symbol, a mask or an editor's own, is drawn only by reference.
_SHOW_CHILDREN = {*_DRAWN, "a", "switch", "defs", "text"}


def prepared(text: str) -> tuple[str, str | None]:
    """The repaired XML, and the unit that its coordinates come out in."""
    try:
        # The text is already decoded, so its declared encoding no longer holds.
        root = ElementTree.fromstring(re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text))
    except ElementTree.ParseError as error:
        raise InputError(f"line {error.position[0]}: truncated or invalid XML: {error}") from None
    if _name(root) != "svg":
        raise InputError("not an SVG file: its root element is not <svg>")
    by_id = {element.attrib["id"]: element for element in root.iter() if "id" in element.attrib}
    if _expanded_size(root, by_id, {}) > MAX_SVG_ELEMENTS:
        raise InputError(f"the drawing has more than {MAX_SVG_ELEMENTS:,} elements, the limit")
    hide_undrawn(root)
    for element in list(root.iter()):
        _repair(element)
    units = _take_units(root)
    return ElementTree.tostring(root, encoding="unicode"), units


def _name(element: Element) -> str:
    return element.tag.removeprefix("{http://www.w3.org/2000/svg}")


def _expanded_size(element: Element, by_id: dict[str, Element], sizes: dict[Element, int | None]) -> int:
    """The number of elements once every <use> is replaced by its target."""
    if element not in sizes:
        sizes[element] = None
        children = [*element, _target(element, by_id)] if _name(element) == "use" else list(element)
        sizes[element] = 1 + sum(_expanded_size(child, by_id, sizes) for child in children)
    if (size := sizes[element]) is None:
        raise InputError("a <use> element refers to itself")
    return size


def _target(use: Element, by_id: dict[str, Element]) -> Element:
    link = use.get("href") or use.get("{http://www.w3.org/1999/xlink}href", "")
    if not link.startswith("#") or link[1:] not in by_id:
        raise InputError(f"a <use> element refers to {shown(link)}, which is not in this file")
    target = by_id[link[1:]]
    if "viewBox" in target.attrib:
        raise InputError(f"{shown(link)} is reused with a viewBox of its own; unlink its clones first")
    return target


def _repair(element: Element) -> None:
    name = _name(element)
    if name in _DRAWN:
        for key, value in element.items():
            if key in _GRAMMARS and not _GRAMMARS[key].fullmatch(re.sub(_NUMBER, "0", value)):
                raise InputError(f"the {key} of a <{name}> is not valid: {shown(value)}")
    # svgelements would hand these down from an enclosing <svg>.
    if name in ("rect", "use", "svg"):
        element.attrib = {"x": "0", "y": "0"} | element.attrib
    if name == "rect":
        element.attrib = {"width": "0", "height": "0"} | element.attrib
    if (
        name == "svg"
        and "viewBox" not in element.attrib
        and (element.get("x"), element.get("y")) != ("0", "0")
    ):
        element.set(
            "transform", f"{element.get('transform', '')} translate({element.get('x')},{element.get('y')})"
        )
    for index, child in enumerate(element):
        if len(child) and _name(child) not in _SHOW_CHILDREN:
            element[index] = Element("defs")
            element[index].append(child)


def _take_units(root: Element) -> str | None:
    """Strip a physical unit from the page's size, so that the viewBox scales to it and not to pixels."""
    if "viewBox" not in root.attrib:
        return None
    sides = {key: match for key in ("width", "height") if (match := _LENGTH.fullmatch(root.get(key, "")))}
    units = {match[2] for match in sides.values()}
    if len(sides) == 1:  # the other side follows from the viewBox
        box = [float(number) for number in re.findall(_NUMBER, root.attrib["viewBox"])]
        ((key, match),) = sides.items()
        other, ratio = ("height", box[3] / box[2]) if key == "width" else ("width", box[2] / box[3])
        if match[2] != "%":
            root.set(other, repr(float(match[1]) * ratio))
    if len(units) != 1 or units <= {None, "px", "%"}:
        return None
    for key, match in sides.items():
        root.set(key, match[1])
    return {"in": "inches", "pt": "points", "pc": "picas"}.get(unit := units.pop(), unit)
