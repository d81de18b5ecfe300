"""DXF and SVG."""

from math import pi, sqrt

import ezdxf
import numpy as np
import pytest
from reading.samples import dxf_bytes, svg
from scipy.special import ellipe

ELLIPSE = 8 * ellipe(0.75)  # half axes 2 and 1


def drawing(draw, **options):
    document = ezdxf.new(**options)
    document.blocks.new("ring").add_circle((0, 0), 1)
    draw(document.modelspace())
    return dxf_bytes(document)


@pytest.mark.parametrize(
    ("draw", "measure", "ambient_dim"),
    [
        (lambda space: space.add_line((0, 0, 0), (3, 4, 12)), 13, 3),
        (lambda space: space.add_circle((0, 0), 1e-4), 2e-4 * pi, 2),
        (lambda space: space.add_circle((0, 0), 1, {"extrusion": (1, 0, 0)}), 2 * pi, 3),
        (lambda space: space.add_arc((0, 0), 1, 270, 0), pi / 2, 2),
        (lambda space: space.add_ellipse((0, 0), (2, 0), 0.5), ELLIPSE, 2),
        (lambda space: space.add_lwpolyline([(0, 0, 1), (2, 0, 0)], "xyb", close=True), pi + 2, 2),
        (lambda space: space.add_polyline3d([(0, 0, 0), (0, 0, 1), (0, 2, 1)]), 3, 3),
        (lambda space: space.add_open_spline([(0, 0), (1, 0), (1, 2)], degree=1), 3, 2),
        (lambda space: space.add_rational_spline([(1, 0), (1, 1), (0, 1)], [1, sqrt(0.5), 1], 2), pi / 2, 2),
        (lambda space: space.add_blockref("ring", (5, 5), {"xscale": 2, "rotation": 30}), ELLIPSE, 2),
        (lambda space: space.add_blockref("ring", (0, 0)).grid((2, 3), (5, 5)), 12 * pi, 2),
        (lambda space: space.add_3dface([(0, 0, 1), (2, 0, 1), (2, 3, 1), (0, 3, 1)]), 6, 3),
        (lambda space: space.add_polyface().append_face([(0, 0, 1), (2, 0, 1), (2, 3, 1)]), 3, 3),
    ],
)
def test_dxf_entities(load, draw, measure, ambient_dim):
    shape = load("a.dxf", drawing(draw)).shape
    assert (shape.measure, shape.ambient_dim) == (pytest.approx(measure, rel=1e-4), ambient_dim)


def test_dxf_units_and_binary_form(load, tmp_path):
    document = ezdxf.new(units=1)
    document.modelspace().add_line((0, 0), (3, 4))
    document.saveas(tmp_path / "saved", fmt="bin")
    for content in (dxf_bytes(document), (tmp_path / "saved").read_bytes()):
        shape, units, *_ = load("a.dxf", content)
        assert (shape.measure, units) == (5, "inches")


def test_dxf_annotations_are_left_out_with_a_warning(load):
    content = drawing(
        lambda space: (space.add_line((0, 0), (3, 4)), space.add_text("A"), space.add_point((9, 9)))
    )
    with pytest.warns(UserWarning, match="left out 1 TEXT, 1 POINT"):
        assert load("a.dxf", content).shape.measure == 5


@pytest.mark.parametrize("method", ["add_polyline2d", "add_polyline3d"])
def test_dxf_spline_fit_polylines_are_without_their_control_points(load, method):
    def draw(space):
        polyline = getattr(space, method)([(0, 0), (0, 9), (3, 4), (0, 0), (3, 0), (3, 4)])
        polyline.dxf.flags |= 4
        for vertex, flag in zip(polyline.vertices, [16, 16, 16, 8, 8, 8], strict=True):
            vertex.dxf.flags |= flag

    assert load("a.dxf", drawing(draw)).shape.measure == 7


def test_dxf_smoothed_meshes_are_without_their_control_points(load):
    def draw(space):
        mesh = space.add_polymesh((2, 2), {"m_smooth_density": 2, "n_smooth_density": 3})
        mesh.append_vertices([(x, y, 1) for x in range(2) for y in range(3)])
        for index, vertex in enumerate(mesh.vertices):
            vertex.dxf.flags |= 16 if index < 4 else 8

    assert load("a.dxf", drawing(draw)).shape.measure == 2


@pytest.mark.parametrize(
    ("line", "reference", "length"),
    [
        ({"invisible": 1}, {}, 3),
        ({}, {"invisible": 1}, 1),
        ({"layer": "OFF"}, {}, 3),
        ({"layer": "frozen"}, {}, 3),
        ({"layer": "on"}, {"layer": "frozen"}, 1),
        ({"layer": "on"}, {"layer": "off"}, 5),
    ],
)
def test_dxf_entities_that_are_not_shown_are_left_out(load, line, reference, length):
    def draw(space):
        space.doc.layers.add("off").off()
        space.doc.layers.add("frozen").freeze()
        block = space.doc.blocks.new("two")
        block.add_line((0, 0), (2, 0))
        block.add_line((0, 0), (4, 0), line)
        space.add_blockref("two", (0, 1), reference)
        space.add_line((0, 0), (1, 0))

    with pytest.warns(UserWarning, match="left out 1 .*(invisible|hidden layer)"):
        assert load("a.dxf", drawing(draw)).shape.measure == length


def test_dxf_sheets_count_only_without_a_model(load, refusal):
    document = ezdxf.new()
    document.paperspace().add_line((0, 0), (3, 4))
    assert load("a.dxf", dxf_bytes(document)).shape.measure == 5
    document.layouts.new("Second").add_line((0, 0), (3, 4))
    assert "separate drawings" in refusal("a.dxf", dxf_bytes(document))
    document.modelspace().add_line((0, 0), (1, 0))
    assert load("a.dxf", dxf_bytes(document)).shape.measure == 1


@pytest.mark.parametrize("header", ["", "9 $ACADVER 1 AC1009", "9 $INSUNITS 70 4"])
@pytest.mark.parametrize("markers", ["", "100 AcDbEntity 100 AcDbPolyline"])
def test_dxf_of_simple_writers_keeps_a_polyline_closed(load, header, markers):
    tags = f"0 SECTION 2 HEADER {header} 0 ENDSEC " * bool(header)
    tags += f"0 SECTION 2 ENTITIES 0 LWPOLYLINE {markers} 8 0 90 3 70 1 10 0 20 0 10 3 20 0 10 3 20 4"
    tags += " 0 LINE 8 0 10 0 20 0 11 1 21 0 0 ENDSEC 0 EOF"
    assert load("a.dxf", "\n".join(tags.split())).shape.measure == 13


def test_dxf_that_cannot_be_read_whole(refusal):
    assert "'gone' is not in this file" in refusal("a.dxf", drawing(lambda s: s.add_blockref("gone", (0, 0))))

    def nest(space):
        space.doc.blocks["ring"].add_blockref("ring", (0, 0))
        space.add_blockref("ring", (0, 0))

    assert "contains itself" in refusal("a.dxf", drawing(nest))


@pytest.mark.parametrize(
    ("content", "length"),
    [
        ('<rect width="3" height="2"/>', 10),
        ('<rect width="4" height="4" rx="1"/>', 8 + 2 * pi),
        ('<ellipse rx="2" ry="1"/>', ELLIPSE),
        ('<circle r="1" transform="rotate(30) scale(2 1) rotate(20)"/>', ELLIPSE),
        ('<path d="M0 0A2 1 0 0 1 4 0"/>', ELLIPSE / 2),
        ('<path d="M0 0h3v4zm9 0h1"/>', 13),
        ('<path d="M0 0Q1 0 2 0C3 0 4 0 5 0"/>', 5),
        ('<polygon points="0,0 3,0 3,4"/><polyline points="0,0 3,0 3,4"/>', 19),
        ('<symbol id="a"><line x2="1"/></symbol><use href="#a"/><use href="#a" x="4"/>', 2),
        ('<marker><line x2="7"/></marker><line x2="7" display="none"/><line x2="1"/>', 1),
    ],
)
def test_svg_shapes(load, content, length):
    shape = load("a.svg", svg(content)).shape
    assert (shape.measure, shape.ambient_dim) == (pytest.approx(length, rel=1e-4), 2)


@pytest.mark.parametrize(
    ("page", "scale", "units"),
    [
        ('width="40mm" height="20mm" viewBox="0 0 20 10"', 2, "mm"),
        ('width="2in" viewBox="0 0 20 10"', 0.1, "inches"),
        ('viewBox="0 0 20 10"', 1, None),
        ('width="40mm" height="20mm"', 1, None),
    ],
)
def test_svg_comes_in_the_pages_units(load, page, scale, units):
    loaded = load("a.svg", svg('<line x1="1" y1="2" x2="4" y2="6"/>', page))
    np.testing.assert_allclose(loaded.shape.vertices, scale * np.array([[1, 2], [4, 6]]))
    assert loaded.units == units


@pytest.mark.parametrize(
    ("content", "length"),
    [
        ('<line x2="2" visibility="hidden"/>', 0),
        ('<line x2="2" style="visibility: Collapse"/>', 0),
        ('<line x2="2" style="stroke:red; display : none !important"/>', 0),
        ('<line x2="2" display="none" style="display:block"/>', 2),
        ('<g opacity="0"><line x2="2" opacity="1"/></g><line x2="4" opacity="0.05"/>', 4),
        ('<g visibility="hidden"><line x2="2"/><line x2="4" visibility="visible"/></g>', 4),
        ('<defs><line id="a" x2="2"/></defs><use href="#a" visibility="hidden"/><use href="#a"/>', 2),
        ('<line class="a b" x2="2"/><line class="a" x2="4"/><style>.c, .a.b {display: none}</style>', 4),
        ('<style>#a line{visibility:hidden}</style><g id="a"><g><line x2="2"/></g></g><line x2="4"/>', 4),
        ('<style>#a{display:inline} .b{display:none}</style><line id="a" class="b" x2="2"/>', 2),
        ('<style>@media print{.a{display:none}} .a:hover{display:none}</style><line class="a" x2="2"/>', 2),
        ('<switch><line x2="2"/><line x2="4"/></switch>', 2),
        ('<switch><line systemLanguage="tlh" x2="2"/><g><line x2="4"/></g><line x2="8"/></switch>', 4),
        ('<own:guides xmlns:own="urn:a"><line x2="4"/></own:guides><a><line x2="2"/></a>', 2),
        ('<style>[kind="aid"]{display:none}</style><line kind="aid" x2="4"/><line kind="cut" x2="2"/>', 2),
        ('<switch><foreignObject requiredExtensions="urn:a"/><line x2="4"/></switch>', 4),
        ('<clipPath><line x2="2"/></clipPath><pattern><line x2="4"/></pattern>', 0),
    ],
)
def test_svg_only_what_is_shown_counts(load, content, length):
    assert load("a.svg", svg(content + '<line x2="1"/>')).shape.measure == pytest.approx(length + 1)


def test_svg_shapes_without_paint_are_mentioned_beside_painted_ones(load):
    frame = '<path d="M0 0h24v24H0z" fill="none"/>'
    assert not load("a.svg", svg(frame)).doubts
    with pytest.warns(UserWarning, match="1 of its shapes have neither fill nor stroke"):
        assert load("a.svg", svg(frame + '<rect width="1" height="1"/>')).shape.measure == 100


def test_svg_nested_pages_are_placed(load):
    shape = load("a.svg", svg('<svg x="5" y="1"><rect width="1" height="1"/></svg>')).shape
    assert shape.vertices.min(axis=0).tolist() == [5, 1]


def test_svg_text_is_left_out_with_a_warning(load):
    with pytest.warns(UserWarning, match="left out 1 <text>"):
        assert load("a.svg", svg('<text>A</text><line x2="1"/>')).shape.measure == 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<path d="M0 0h1 ? h2"/>', "the d of a <path>"),
        ('<polyline points="' + "1234567 " * 99 + '?"/>', "the points of a <polyline>"),
        ('<path d="M0 0h1L2"/>', "not a valid SVG"),
        ('<line x2="1,5"/>', "the x2 of a <line>"),
        ('<polyline points="0 0 1 1 2"/>', "the points of a <polyline>"),
        ('<use href="other.svg#a"/>', "not in this file"),
        ('<g id="a"><use href="#a"/></g>', "refers to itself"),
        ("<g>", "line 5"),
    ],
)
def test_svg_faults(refusal, content, cause):
    assert cause in refusal("a.svg", svg(content))
