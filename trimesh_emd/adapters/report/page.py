"""The page around the charts. Importing this needs no plotly.

Users' text goes only into the markup, escaped, and never into a chart: plotly reads tags in its labels.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import Any, NamedTuple

from trimesh_emd import __version__
from trimesh_emd.adapters.writing.destination import FilePath, as_path, atomic_write, check_destination
from trimesh_emd.errors import InputError
from trimesh_emd.runtime.libraries import require

EXTENSIONS = (".html", ".htm")
# Characters beyond which a cell gets a wider column.
LONG_TEXT = 30
# The page may load nothing and send nothing. plotly's WebGL code compiles functions as it runs.
POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:; form-action 'none'"
)


class Reading(NamedTuple):
    """A figure, and a sentence on how to read it."""

    label: str
    value: str
    meaning: str


class Chart(NamedTuple):
    name: str  # the id of its element
    heading: str
    figure: Any  # plotly's
    note: str
    captions: Sequence[str] = ()  # above its panels, from left to right


class Table(NamedTuple):
    """Its rows come sorted by one column, descending. A cell is text, a number, or None."""

    heading: str
    note: str
    columns: Mapping[str, str]  # each with its meaning
    rows: Sequence[Sequence[str | float | None]]
    sorted_by: str


class Page(NamedTuple):
    title: str
    headline: str
    parts: Sequence[Chart | Table]
    readings: Sequence[Reading]
    warnings: Sequence[str] = ()


def check_report(path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Raise now the InputError that writing a report would raise after a long run."""
    path = as_path(path)
    check_destination(path, inputs)
    if path.suffix.lower() not in EXTENSIONS:
        raise InputError(f"{path}: a report's extension must be {' or '.join(EXTENSIONS)}")
    require("plotly", "report", f"{path}: a report")


def write_page(path: FilePath, page: Page) -> None:
    # Bytes of a file name that are not UTF-8 become escapes such as \udcff.
    content = "\n".join(_document(page)).encode("utf-8", "backslashreplace")
    with atomic_write(path) as temporary:
        temporary.write_bytes(content)


def _document(page: Page) -> Iterator[str]:
    from plotly.offline import get_plotlyjs

    yield '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f"<title>{escape(page.title)}</title>\n<style>\n{_resource('page.css')}</style>\n</head>\n<body>"
    yield f'<h1>{escape(page.title)}</h1>\n<p class="headline">{escape(page.headline)}</p>'
    for warning in page.warnings:
        yield f'<p class="warning">Warning: {escape(warning)}</p>'
    for part in page.parts:
        yield from _chart(part) if isinstance(part, Chart) else _table(part)
    yield '<h2>Figures</h2>\n<table id="figures">'
    for label, value, meaning in (map(escape, reading) for reading in page.readings):
        yield f'<tr><th scope="row">{label}</th><td>{value}</td><td>{meaning}</td></tr>'
    yield f"</table>\n<footer>Made by trimesh_emd {__version__}.</footer>"
    if any(isinstance(part, Chart) for part in page.parts):
        yield f'<script type="text/plain" id="plotly">{get_plotlyjs()}</script>'  # page.js runs it
    yield f"<script>\n{_resource('page.js')}</script>\n</body>\n</html>\n"


def _chart(chart: Chart) -> Iterator[str]:
    yield f"<h2>{escape(chart.heading)}</h2>"
    if chart.captions:
        yield f'<div class="captions">{"".join(f"<p>{escape(text)}</p>" for text in chart.captions)}</div>'
    yield f'<div class="chart" id="{chart.name}" style="height: {chart.figure.layout.height}px"></div>'
    # A "<" could end the script.
    data = chart.figure.to_json().replace("<", "\\u003c").replace("\\u002f", "/")
    yield f'<script type="application/json" id="{chart.name}-data">{data}</script>'
    yield f'<p class="note">{escape(chart.note)}</p>'


def _table(table: Table) -> Iterator[str]:
    yield f'<h2>{escape(table.heading)}</h2>\n<p class="note">{escape(table.note)}</p>'
    yield '<div class="scroll"><table class="sortable">\n<thead><tr>'
    for name, meaning in table.columns.items():
        order = "descending" if name == table.sorted_by else "none"
        yield f'<th aria-sort="{order}" title="{escape(meaning)}"><button>{escape(name)}</button></th>'
    yield "</tr></thead>\n<tbody>"
    for row in table.rows:
        yield f"<tr>{''.join(map(_cell, row))}</tr>"
    yield "</tbody>\n</table></div>"


def _cell(value: str | float | None) -> str:
    if isinstance(value, float):
        return f'<td data-number="{value!r}">{value:.4g}</td>'
    opening = '<td class="long">' if len(value or "") > LONG_TEXT else "<td>"
    return f"{opening}{escape(value or '')}</td>"


def _resource(name: str) -> str:
    return files("trimesh_emd.adapters.report").joinpath(name).read_text(encoding="utf-8")
