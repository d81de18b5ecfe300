"""One result as a page: its shapes, a histogram and its figures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from trimesh_emd.adapters.colours import DIVERGING, VIRIDIS, colour_limit, deviation_limit
from trimesh_emd.adapters.report.page import Chart, Page, Reading, check_report, write_page
from trimesh_emd.adapters.writing.destination import FilePath
from trimesh_emd.errors import InputError
from trimesh_emd.formatting import counted, percentage
from trimesh_emd.geometry.simplex_set import SimplexSet
from trimesh_emd.solve.result import ROUNDING, EMDResult
from trimesh_emd.workflows.evaluate.evaluation import Evaluation
from trimesh_emd.workflows.reports.readings import (
    bracket,
    distance_readings,
    evaluation_readings,
    scan_readings,
)
from trimesh_emd.workflows.scans.cropping import CroppedShape
from trimesh_emd.workflows.scans.result import ScanScore

if TYPE_CHECKING:
    from trimesh_emd.adapters.report.charts import Scale, View

Result = EMDResult | Evaluation | ScanScore

HANDLING = "Drag to turn, scroll to zoom, and point at a shape for its value."
THINNED = (
    "A large shape is thinned in favour of its worst spots, so it looks somewhat worse than it is. "
    "The histogram and the figures are of all of it."
)


def report(result: Result, path: FilePath, *, names: Sequence[str] | None = None) -> None:
    """Write one HTML file that opens offline: both shapes to turn, a histogram, and the figures explained.

    Needs the extra `report`. Large shapes are thinned for display, and keep their worst spots.

    Parameters
    ----------
    result : what `emd`, `evaluate` or `score_scan` returns
    path : ends in .html. The file appears whole or not at all.
    names : what to call the two shapes

    Returns
    -------
    None

    Raises
    ------
    InputError
        If plotly is missing, or `path` has another extension or cannot be written.

    Examples
    --------
    >>> from pathlib import Path
    >>> te.report(te.emd([[0, 0], [3, 0]], [[0, 4]]), "moves.html", names=("pair", "one"))
    >>> "<h1>pair against one</h1>" in Path("moves.html").read_text(encoding="utf-8")
    True
    """
    if not isinstance(result, Result):
        raise InputError(
            f"result must be what emd, evaluate or score_scan returns, not {type(result).__name__}"
        )
    if names is not None and (isinstance(names, str) or not isinstance(names, Sequence) or len(names) != 2):
        raise InputError(f"names must be a pair, one for each shape, not {names!r}")
    write_report(result, path, names)


def write_report(
    result: Result,
    path: FilePath,
    names: Sequence[str] | None,
    more: Sequence[Reading] = (),
    warnings: Sequence[str] = (),
) -> None:
    """`report`, with further figures after the result's own, and the warnings of the run."""
    check_report(path)
    if isinstance(result, ScanScore):
        page = _scan_page(result, names or ("scan", "mesh"))
    elif isinstance(result, Evaluation):
        units = (
            "the truth's units" if result.truth_transform is None else "the units that both were scaled to"
        )
        page = _transport_page(
            result.emd, names or ("prediction", "truth"), [*evaluation_readings(result)], units
        )
        page = page._replace(
            headline=f"{page.headline} The F-score is {result.fscore:.4g} at {result.threshold:.4g}."
        )
    else:
        page = _transport_page(
            result, names or ("source", "target"), [*distance_readings(result)], "the input's units"
        )
    write_page(path, page._replace(readings=[*page.readings, *more], warnings=warnings))


def _transport_page(result: EMDResult, names: Sequence[str], readings: Sequence[Reading], units: str) -> Page:
    from trimesh_emd.adapters.report.charts import Scale, View, histogram_figure

    flows = result.source, result.target
    # Rounding noise must not be stretched over the whole scale.
    scale = Scale("transport distance", VIRIDIS, 0.0, max(colour_limit(*flows), ROUNDING * result.diagonal))
    views = [
        View(shape, flow.distance, numbers=shape.original_index if isinstance(shape, CroppedShape) else None)
        for shape, flow in zip(result._shapes, flows, strict=True)
    ]
    note = f"Yellow mass travels farthest, in {units}. Other plans as good may move it differently."
    # The finer shape tells more: each element has only its mean.
    side = int(len(flows[1].mass) > len(flows[0].mass))
    histogram = Chart(
        "histogram",
        "How far the mass travels",
        histogram_figure(flows[side].distance, 100 * flows[side].mass, scale, "% of the mass"),
        f"By element of {names[side]}. The mean is the upper bound, and a long tail a local fault.",
    )
    shapes = _shapes_chart("Where the mass moves", views, names, scale, note)
    return Page(_title(names), f"The EMD is proven to be {bracket(result)}.", [shapes, histogram], readings)


def _scan_page(score: ScanScore, names: Sequence[str]) -> Page:
    from trimesh_emd.adapters.report.charts import Scale, View, histogram_figure

    limit, tolerance = deviation_limit(score), score.tolerance
    scale = Scale("deviation", DIVERGING, -limit, limit)
    views = [
        View(SimplexSet(score.points, None, score.weights), score.deviation, score.outliers),
        View(score._mesh, score.face_deviation),
    ]
    note = (
        "Blue is behind the surface and red in front of it, in the mesh's units. A face has its points' mean."
    )
    histogram = Chart(
        "histogram",
        "How much deviates how far",
        histogram_figure(
            score.deviation, 100 * score.weights, scale, "% of the area", (-tolerance, tolerance)
        ),
        "The dashed lines are the tolerance. Noise makes one peak at 0, and a defect a tail on one side.",
    )
    headline = (
        f"{percentage(score.within)} of the scanned area is within ±{tolerance:.4g}. "
        f"The scan covers {percentage(score.covered)} of the mesh."
    )
    shapes = _shapes_chart("Where the scan deviates", views, names, scale, note)
    return Page(_title(names), headline, [shapes, histogram], [*scan_readings(score)])


def _shapes_chart(
    heading: str, views: "list[View]", names: Sequence[str], scale: "Scale", note: str
) -> Chart:
    from trimesh_emd.adapters.report.charts import shapes_figure

    captions = [f"{name}: {_contents(view.shape)}" for name, view in zip(names, views, strict=True)]
    notes = [note, HANDLING, *([THINNED] if any(view.is_thinned for view in views) else [])]
    return Chart("shapes", heading, shapes_figure(views, scale), " ".join(notes), captions)


def _contents(shape: SimplexSet) -> str:
    # A crop cuts elements into pieces, whose number means nothing to the reader.
    if isinstance(shape, CroppedShape):
        return f"{counted(shape._original_count, shape.dim)}, cropped to {percentage(shape.covered)}"
    return counted(len(shape), shape.dim)


def _title(names: Sequence[str]) -> str:
    return f"{names[0]} against {names[1]}"
