"""Which elements of an SVG are hidden. svgelements misses most ways to say so."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

# A property of our own, which svgelements hands down to children and through <use> like any other.
VISIBILITY = "settled-visibility"
# An opacity of 0.
CLEAR = r"(?:0+\.?|0*\.0+)%?"

_PROPERTIES = ("display", "visibility", "opacity")
_NOT_BRANCHES = ("title", "desc", "metadata", "defs", "style", "script")
_HAS_ATTRIBUTE = r"""\[([\w-]+)(?:=["']?([^]"']*)["']?)?\]"""
_SIMPLE_SELECTOR = re.compile(rf"(\*|[\w-]*)((?:[.#][\w-]+)*)((?:{_HAS_ATTRIBUTE})*)")

# Sorts by importance, origin and specificity; among equals, the later one wins.
Rank = tuple[bool, int, int, int, int]
_ATTRIBUTE, _SHEET, _INLINE = range(3)


def hide_undrawn(root: Element) -> None:
    """Settle attributes and style sheets into each element's own `display` and VISIBILITY."""
    declared = _declarations(root)
    for element in root.iter():
        values = {key: value for _, key, value in sorted(declared[element], key=lambda entry: entry[0])}
        is_clear = re.fullmatch(CLEAR, values.get("opacity", "1"))
        is_hidden = values.get("display") == "none" or is_clear or not _conditions_hold(element)
        style = f"{element.get('style', '')};display:{'none' if is_hidden else 'inline'}"
        if values.get("visibility") in ("visible", "hidden", "collapse"):
            style += f";{VISIBILITY}:{values['visibility']}"
        element.set("style", style)
    for switch in [element for element in root.iter() if _tag(element) == "switch"]:
        branches = [child for child in switch if _tag(child) not in _NOT_BRANCHES]
        chosen = next(filter(_conditions_hold, branches), None)
        spare = Element("defs")  # a <use> may still refer to them
        spare.extend(child for child in branches if child is not chosen)
        switch[:] = [child for child in switch if child is chosen or _tag(child) in _NOT_BRANCHES] + [spare]


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _conditions_hold(element: Element) -> bool:
    """As in an English viewer without extensions."""
    languages = element.get("systemLanguage", "en").lower().split(",")
    is_english = any(language.strip().partition("-")[0] == "en" for language in languages)
    return is_english and "requiredExtensions" not in element.attrib


def _declarations(root: Element) -> dict[Element, list[tuple[Rank, str, str]]]:
    found = {
        element: [
            ((False, _ATTRIBUTE, 0, 0, 0), key, element.attrib[key].strip().lower())
            for key in _PROPERTIES
            if key in element.attrib
        ]
        + list(_ranked(element.get("style", ""), (_INLINE, 0, 0, 0)))
        for element in root.iter()
    }
    parents = {child: parent for parent in found for child in parent}
    for selector, block in _rules(root):
        classes = selector.count(".") + selector.count("[")
        specificity = selector.count("#"), classes, len(re.findall(r"(?:^|[\s>])\w", selector))
        if declarations := list(_ranked(block, (_SHEET, *specificity))):
            steps = selector.replace(">", " > ").split()
            for element, own in found.items():
                if _matches(element, steps, parents):
                    own += declarations
    return found


def _rules(root: Element) -> Iterator[tuple[str, str]]:
    """Selectors and their blocks, without those within an at-rule such as @media print."""
    sheet = "".join(element.text or "" for element in root.iter() if _tag(element) == "style")
    depth, selectors, last = 0, "", ""
    for piece in re.split(r"([{}])", re.sub(r"(?s)/\*.*?(?:\*/|\Z)", "", sheet)):
        if piece == "{" and not depth:
            selectors = last.rpartition(";")[2].strip()
        elif piece == "}" and depth == 1 and not selectors.startswith("@"):
            yield from ((selector.strip(), last) for selector in selectors.split(",") if selector.strip())
        depth, last = max(depth + (piece == "{") - (piece == "}"), 0), piece


def _ranked(block: str, rank: tuple[int, int, int, int]) -> Iterator[tuple[Rank, str, str]]:
    for declaration in block.lower().split(";"):
        key, _, value = map(str.strip, declaration.partition(":"))
        if key in _PROPERTIES:
            yield ("!" in value, *rank), key, value.partition("!")[0].strip()


def _matches(element: Element, steps: list[str], parents: dict[Element, Element]) -> bool:
    """Types, classes, ids and attributes, of the element and its ancestors. Others match nothing."""
    simple = _SIMPLE_SELECTOR.fullmatch(steps[-1]) if steps else None
    if not simple or simple[1] not in ("", "*", _tag(element)):
        return False
    own = {f"#{element.get('id')}", *(f".{name}" for name in element.get("class", "").split())}
    if not own.issuperset(re.findall(r"[.#][\w-]+", simple[2])):
        return False
    for name, value in re.findall(_HAS_ATTRIBUTE, simple[3]):
        if name not in element.attrib or value not in ("", element.get(name)):
            return False
    if len(steps) == 1:
        return True
    if steps[-2] == ">":
        return element in parents and _matches(parents[element], steps[:-2], parents)
    while element in parents:
        if _matches(element := parents[element], steps[:-1], parents):
            return True
    return False
