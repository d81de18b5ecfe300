"""What the names above a table's columns mean."""

import re
from typing import NamedTuple

from trimesh_emd.adapters.reading.text import shown
from trimesh_emd.adapters.units import metres_per

_UNIT = (
    r"[kcdmnuµμ]?m|in|inch|inches|ft|feet|us_?ft|ft_?us|yd|microns?|(?:kilo|milli|centi|micro)?met(?:er|re)s?"
)
_FILLER = r"(?:pos|position|coord|coords|coordinates?|points?|vertex|location|axis|value)"
_NAME = re.compile(
    rf"(?:{_FILLER}[ _.:-]*)?(?P<name>\w+?)(?:[ _.-]*{_FILLER})?"
    rf"(?:[ _]*[(\[](?P<bracketed>[^)\]]*)[)\]]|(?:[ _/]+| in )(?P<unit>{_UNIT}))?"
)
# For each quantity, its names from the most to the least certain. ParaView writes Points:0.
_NAMES = {
    "x": ("x", "points:0", "points_0", "easting", "east"),
    "y": ("y", "points:1", "points_1", "northing", "north"),
    "z": ("z", "points:2", "points_2", "elevation", "elev", "height", "altitude", "alt", "depth"),
    "nx": ("nx", "normal_x", "normalx", "normals:0"),
    "ny": ("ny", "normal_y", "normaly", "normals:1"),
    "nz": ("nz", "normal_z", "normalz", "normals:2"),
}

# A column that numbers or dates the rows. pandas and R give theirs no name.
_ROW_LABEL = re.compile(
    r"|#|unnamed: \d+|(?:\w*[_ .]|point|pt|node|row)?(?:id|index|idx|no|nr|num|number)\.?"
    r"|row|frame|step|t|ts|\w*time\w*|stamp|sec|seconds"
)
# What is left of nx, vel_x or qx without the axis: vectors that are no position.
_NO_POSITION = re.compile(r"[nvqrafgd]|(?:nor|vel|acc|gyr|rot|quat|dir|force|mag|disp|sig|std|err|scale).*")


class Name(NamedTuple):
    plain: str
    unit: str | None


def parse_name(name: str) -> Name:
    """Without words such as "position", and with its unit of length apart."""
    match = _NAME.fullmatch(name[:100])
    if not match or name.startswith("points:") or name[:-1] == "points_":
        return Name(name, None)
    return Name(match["name"], length_unit(match["bracketed"] or match["unit"] or ""))


def length_unit(text: str) -> str | None:
    unit = text.strip("[]() ").lower()
    return unit if metres_per(unit) else None


def is_row_label(name: str) -> bool:
    return _ROW_LABEL.fullmatch(parse_name(name.lower()).plain) is not None


def starts_with_no_coordinate(names: list[str]) -> bool:
    """Whether the first labels the rows, or stands before three that belong together, like x1, x2, x3."""

    def belong_together(three: list[str]) -> bool:
        is_even = len(three) == 3 and len({len(name) for name in three}) == 1
        return is_even and sum(len(set(letters)) > 1 for letters in zip(*three, strict=True)) == 1

    return is_row_label(names[0]) or (belong_together(names[1:4]) and not belong_together(names[:3]))


def unnamed_z(name: str) -> str:
    """What is left out of a table in which a column of numbers follows x and y."""
    return f"the column {shown(name)}, so the points are 2-D; name it z if it is a coordinate"


def quantities(names: list[str], is_numeric: list[bool]) -> dict[str, list[int]]:
    """The columns of x, y, z, nx, ny and nz, as far as these plain names show them."""
    found = {}
    for quantity, aliases in _NAMES.items():
        if alias := next((alias for alias in aliases if alias in names), None):
            found[quantity] = [column for column, name in enumerate(names) if name == alias]
    return found if {"x", "y"} <= found.keys() else found | _family(names, is_numeric)


def _family(names: list[str], is_numeric: list[bool]) -> dict[str, list[int]]:
    """Names such as px, py and pz, if they are the only such and the first numbers but for row labels."""
    columns = {name: column for column, name in enumerate(names) if len(name) < 100}
    families = []
    for name in columns:
        for place in (match.start() for match in re.finditer("x", name)):
            before, after = name[:place], name[place + 1 :]
            family = {axis: [columns[own]] for axis in "xyz" if (own := before + axis + after) in columns}
            if "y" in family and not _NO_POSITION.fullmatch((before + after).strip("_. ")):
                families.append(family)
    if len(families) != 1:
        return {}
    (first,) = min(families[0].values())
    leading = zip(names[:first], is_numeric, strict=False)
    # Beside a third number, px and py could be two of three coordinates.
    is_whole = "z" in families[0] or not any(is_numeric[first + 2 :])
    return families[0] if is_whole and all(is_row_label(name) for name, numeric in leading if numeric) else {}
