"""Shapes to turn, and histograms, as plotly figures."""

from collections.abc import Iterator, Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

from trimesh_emd.adapters.pictures.camera import Samples, best_rotation, interest_of
from trimesh_emd.adapters.pictures.primitives import Primitives, Space, outer_triangles
from trimesh_emd.adapters.report.thinning import coarsened, thinned_rows
from trimesh_emd.arrays import Bools, Floats, Ints
from trimesh_emd.geometry.cells import weld
from trimesh_emd.geometry.measure import norms
from trimesh_emd.geometry.simplex_set import SimplexSet

# The most points, segments and triangles of one shape that are shown. By trial, a browser without a
# graphics card then opens the page in a few seconds.
MOST_SHOWN = (30_000, 15_000, 80_000)
MOST_SET_ASIDE = 2_000
# plotly makes a circle of three times as many triangles as a square.
MOST_CIRCLES = MOST_SHOWN[0] // 4
BINS = 80
# On a histogram's height; and the decades below which it also has ticks at 2 and 5.
MOST_TICKS, FEW_DECADES = 6, 2
INK, GREY, BACKGROUND = "#22252b", "#868b94", "#d9dde4"
LAYOUT = {"template": "none", "font": {"family": "system-ui, sans-serif", "color": INK}}
# Little shine, so that colours stay readable.
LIGHTING = {"ambient": 0.68, "diffuse": 0.36, "specular": 0.03, "fresnel": 0.0, "facenormalsepsilon": 0.0}
HEADLAMP = {"x": 0, "y": 0, "z": 0}
# Half the scene's side, around shapes in a box of diagonal 1; and the camera's distance, in their radii,
# at which they fill plotly's field of view.
MARGIN, EYE = 0.55, 2.3


class Scale(NamedTuple):
    """How values become colours."""

    name: str
    palette: NDArray[np.uint8]
    low: float
    high: float

    def coloraxis(self) -> dict[str, Any]:
        stops = np.linspace(0, 1, len(self.palette)).tolist()
        colours = [f"rgb({red},{green},{blue})" for red, green, blue in self.palette.tolist()]
        return {"colorscale": list(zip(stops, colours, strict=True)), "cmin": self.low, "cmax": self.high}


class View(NamedTuple):
    """A shape with a value on each element. Elements without mass are left out, and NaN is grey."""

    shape: SimplexSet
    values: Floats
    set_aside: Bools | None = None  # points to mark, which have no mass
    numbers: Ints | None = None  # under the pointer, in place of each element's own index

    @property
    def is_thinned(self) -> bool:
        return int((self.shape.masses > 0).sum()) > MOST_SHOWN[min(self.shape.dim, 2)]


def shapes_figure(views: Sequence[View], scale: Scale) -> go.Figure:
    """Two shapes side by side, seen from where their worst spots show."""
    space = Space.around(*(view.shape for view in views))
    drawn = [_primitives(view.shape, space) for view in views]
    interest = [interest_of(view.values, scale.high) for view in views]
    camera = np.eye(3) if space.is_flat else best_rotation([Samples.on(own) for own in drawn], interest)
    radius = max(norms(own.corners).max() for own in drawn) or MARGIN
    figure = go.Figure(layout=LAYOUT)
    for side, (view, primitives) in enumerate(zip(views, drawn, strict=True)):
        scene = ("scene", "scene2")[side]
        figure.add_traces([trace.update(scene=scene) for trace in _traces(view, primitives, space, scale)])
        axis = {"visible": False, "range": [-MARGIN, MARGIN]}
        figure.layout[scene] = {
            **dict.fromkeys(("xaxis", "yaxis", "zaxis"), axis),
            "domain": {"x": [0.503 * side, 0.497 + 0.503 * side], "y": [0.14, 1]},
            "camera": {"eye": _xyz(EYE * radius * camera[2]), "up": _xyz(camera[1])},
            "aspectmode": "cube",
            "dragmode": "orbit",
            "bgcolor": BACKGROUND,
        }
    bar = {"orientation": "h", "y": 0.125, "yanchor": "top", "len": 0.5, "thickness": 12, "outlinewidth": 0}
    title = {"text": scale.name, "side": "bottom"}
    return figure.update_layout(
        height=560,
        margin=dict.fromkeys("lrtb", 4),
        coloraxis={**scale.coloraxis(), "colorbar": {**bar, "title": title, "exponentformat": "e"}},
        legend={"x": 0, "y": 0.12, "yanchor": "top", "itemsizing": "constant", "itemdoubleclick": False},
        showlegend=True,
    )


def histogram_figure(
    values: Floats, weights: Floats, scale: Scale, counted: str, lines: Sequence[float] = ()
) -> go.Figure:
    """The sum of the weights in each bin. Its axis is logarithmic, since defects are rare."""
    values, weights = values[weights > 0], weights[weights > 0]
    low, high = min(values.min(), 0.0, *lines), max(values.max(), 0.0, *lines)
    totals, edges = np.histogram(values, BINS, (low, high if high > low else scale.high), weights=weights)
    used = np.flatnonzero(totals > 0)
    middles = (edges[used] + edges[used + 1]) / 2
    bars = go.Bar(
        x=middles,
        y=totals[used],
        width=edges[1] - edges[0],
        customdata=np.column_stack([edges[used], edges[used + 1]]),
        marker={"color": middles, "coloraxis": "coloraxis", "line": {"color": GREY, "width": 0.5}},
        hovertemplate="%{customdata[0]:.3~g} to %{customdata[1]:.3~g}<br>%{y:.3~g} "
        + f"{counted}<extra></extra>",
    )
    figure = go.Figure(bars, LAYOUT)
    for at in lines:
        figure.add_vline(at, line={"color": INK, "width": 1, "dash": "dash"})
    # Room under the lowest bar, which would otherwise have no height.
    heights = [np.log10(totals[used].min()) - 0.5, np.log10(totals.max()) + 0.2]
    decades = heights[1] - heights[0]
    step = "D2" if decades < FEW_DECADES else ceil(decades / MOST_TICKS)
    return figure.update_layout(
        height=250,
        margin={"l": 90, "r": 20, "t": 10, "b": 45},
        coloraxis={**scale.coloraxis(), "showscale": False},
        xaxis={"title": scale.name, "exponentformat": "e", "zeroline": False, "showgrid": False},
        yaxis={"title": counted, "type": "log", "range": heights, "dtick": step, "tickformat": "~g"},
    )


def _primitives(shape: SimplexSet, space: Space) -> Primitives:
    element = np.flatnonzero(shape.masses)
    simplices = shape.simplices[element]
    if shape.dim > 2:
        simplices, element = outer_triangles(simplices, element)
    return Primitives(space.points(shape.vertices)[simplices], element)


def _traces(view: View, primitives: Primitives, space: Space, scale: Scale) -> Iterator[Any]:
    corners, element = primitives
    dim, values = corners.shape[1] - 1, view.values[element]
    numbers = (element if view.numbers is None else view.numbers[element]).astype(np.int32)
    kind = ("point", "segment", "face", "element")[min(view.shape.dim, 3)]
    hover = f"{scale.name} %{{VALUE:.4~g}}<br>{kind} %{{customdata}}<extra></extra>"
    if dim < 2:
        rows = thinned_rows(corners.mean(axis=1), values, MOST_SHOWN[dim])
        yield (_dots, _lines)[dim](corners[rows], values[rows], numbers[rows], hover)
    elif len(corners) <= MOST_SHOWN[dim]:
        blank = np.isnan(values)
        if not blank.all():
            yield _surface(*weld(corners[~blank]), values[~blank], numbers[~blank], hover, "cell")
        if blank.any():
            yield _blank_surface(*weld(corners[blank]))
    else:
        vertices, triangles, worst = coarsened(corners, values, MOST_SHOWN[dim])
        values, numbers = values[worst], numbers[worst]
        blank = np.isnan(values[triangles].sum(axis=1))
        yield _surface(vertices, triangles[~blank], np.nan_to_num(values), numbers, hover, "vertex")
        if blank.any():
            yield _blank_surface(vertices, triangles[blank])
        loose = ~np.isnan(values)
        loose[triangles[~blank]] = False
        if loose.any():
            yield _dots(vertices[loose, None], values[loose], numbers[loose], hover)
    if view.set_aside is not None and view.set_aside.any():
        yield _set_aside(view, np.flatnonzero(view.set_aside), space)


def _dots(corners: Floats, values: Floats, numbers: np.ndarray, hover: str) -> go.Scatter3d:
    # In pixels: about the spacing of that many points on a surface that fills the view.
    size = float(np.clip(480 / np.sqrt(len(values)), 2, 7))
    symbol = "circle" if len(values) <= MOST_CIRCLES else "square"
    return go.Scatter3d(
        **_xyz(corners[:, 0]),
        mode="markers",
        marker={"color": values, "coloraxis": "coloraxis", "size": size, "symbol": symbol},
        customdata=numbers,
        hovertemplate=hover.replace("VALUE", "marker.color"),
        showlegend=False,
    )


def _lines(corners: Floats, values: Floats, numbers: np.ndarray, hover: str) -> go.Scatter3d:
    """Each segment is its two ends and a gap."""
    path = np.concatenate([corners, np.full_like(corners[:, :1], np.nan)], axis=1).reshape(-1, 3)
    return go.Scatter3d(
        **_xyz(path),
        mode="lines",
        line={"color": np.repeat(values, 3), "coloraxis": "coloraxis", "width": 5},
        customdata=np.repeat(numbers, 3),
        hovertemplate=hover.replace("VALUE", "line.color"),
        showlegend=False,
    )


def _surface(
    vertices: Floats, triangles: Ints, values: Floats, numbers: np.ndarray, hover: str, per: str
) -> go.Mesh3d:
    return _mesh(vertices, triangles).update(
        intensity=values,
        intensitymode=per,
        coloraxis="coloraxis",
        customdata=numbers,
        hovertemplate=hover.replace("VALUE", "intensity"),
    )


def _blank_surface(vertices: Floats, triangles: Ints) -> go.Mesh3d:
    label = "not scanned"
    return _mesh(vertices, triangles).update(
        color=GREY, name=label, showlegend=True, hovertemplate=f"{label}<extra></extra>"
    )


def _mesh(vertices: Floats, triangles: Ints) -> go.Mesh3d:
    indices = dict(zip("ijk", triangles.T.astype(np.int32), strict=True))
    return go.Mesh3d(**_xyz(vertices), **indices, flatshading=True, lighting=LIGHTING, lightposition=HEADLAMP)


def _set_aside(view: View, rows: Ints, space: Space) -> go.Scatter3d:
    """Those outside the scene are not drawn, so they must not take the others' places."""
    points = space.points(view.shape.vertices[rows])
    inside = np.abs(points).max(axis=1) < MARGIN
    rows, points = rows[inside], points[inside]
    shown = thinned_rows(points, view.values[rows], MOST_SET_ASIDE)
    return go.Scatter3d(
        **_xyz(points[shown]),
        mode="markers",
        marker={"color": INK, "size": 2.5, "symbol": "diamond"},
        name="set aside",
        customdata=np.column_stack([view.values[rows[shown]], rows[shown]]),
        hovertemplate="set aside at %{customdata[0]:.4~g}<br>point %{customdata[1]}<extra></extra>",
    )


def _xyz(points: Floats) -> dict[str, Any]:
    """Of one point, or of (n, 3)."""
    axes = points.tolist() if points.ndim == 1 else points.T.astype(np.float32)
    return dict(zip("xyz", axes, strict=True))
