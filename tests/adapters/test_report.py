import re
import sys
from io import BytesIO

import numpy as np
import pytest
import trimesh
from browser import open_report, wait_for
from PIL import Image
from scans import PLATE, plate_points, quick_score
from selenium.webdriver import ActionChains

import trimesh_emd as te
from trimesh_emd.adapters.colours import VIRIDIS
from trimesh_emd.adapters.report import charts
from trimesh_emd.workflows.batch.table import COLUMNS_1
from trimesh_emd.workflows.reports.batch import write_batch_report

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NAME = "</script><img src=x onerror=\"document.title='run'\">&amp;%{x}.ply"
SCALE = charts.Scale("value", VIRIDIS, 0.0, 1.0)


def texts(browser, selector):
    return browser.execute_script(
        "return Array.from(document.querySelectorAll(arguments[0]), (each) => each.textContent)", selector
    )


def assert_nothing_went_wrong(browser):
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.find_elements("css selector", "body > img, h1 *, td *, .captions p *") == []


def test_a_scan_s_report_in_a_browser(browser, tmp_path):
    points = plate_points(lambda x, y: x / 50)
    mesh = trimesh.Trimesh(*PLATE).subdivide().subdivide()
    score = quick_score([*points, [5, 5, 9]], mesh, tolerance=0.2)
    te.report(score, tmp_path / "a.html", names=(NAME, "plate"))
    open_report(browser, tmp_path / "a.html")
    assert browser.title == texts(browser, "h1")[0] == f"{NAME} against plate"
    assert texts(browser, "#figures td")[0].startswith(f"{score.within:.2%}")
    assert len(texts(browser, "#histogram .point")) == 40
    assert "deviation" in texts(browser, "#shapes .colorbar")[0]

    shapes = browser.find_element("id", "shapes")
    smooth = "return arguments[0].getContext('webgl').getContextAttributes().antialias"
    canvases = shapes.find_elements("css selector", "canvas")
    assert [browser.execute_script(smooth, canvas) for canvas in canvases] == [False, False]
    pixels = np.array(Image.open(BytesIO(shapes.screenshot_as_png)).convert("RGB"), int)[:450]
    for panel in np.array_split(pixels[..., 0] - pixels[..., 2], 2, axis=1):
        assert min((panel > 50).sum(), (panel < -50).sum()) > 500, "the red or the blue end is not painted"
    for side, kind, values in ((-1, "point", score.deviation), (1, "face", score.face_deviation)):
        ActionChains(browser, 0).move_to_element_with_offset(shapes, side * 280, -30).perform()
        label = wait_for(
            browser, f"return document.body.innerHTML.match(/>deviation \\S+?<.*?>{kind} \\d+</)"
        )[0]
        value, index = re.findall(r">\w+ ([-−+\d.e]+)<", label)[-2:]
        assert float(value.replace("−", "-")) == pytest.approx(values[int(index)], rel=1e-3)

    eyes = (
        "return ['scene', 'scene2'].map((name) => document.getElementById('shapes').layout[name].camera.eye)"
    )
    before = browser.execute_script(eyes)
    ActionChains(browser, 0).click_and_hold().move_by_offset(40, 0).move_by_offset(40, 0).release().perform()
    after = wait_for(browser, f"{eyes}.every((eye) => eye.x != {before[0]['x']!r}) && {eyes[7:]}")
    assert after[0] == after[1]
    assert_nothing_went_wrong(browser)


def test_a_batch_s_table_sorts_in_a_browser(browser, tmp_path):
    cells = [
        ("b", "9.0", "0.5", ""),
        (NAME, "", "", NAME),
        ("c", "10.0", "0.7", ""),
        ("a", "2e-05", "0.6", ""),
    ]
    names = ("prediction", "emd", "fscore", "error")
    rows = [dict.fromkeys(COLUMNS_1, "") | dict(zip(names, row, strict=True)) for row in cells]
    write_batch_report(rows, tmp_path / "a.html", (NAME, "truths"), [NAME])
    open_report(browser, tmp_path / "a.html")
    assert texts(browser, ".sortable td:first-child") == [NAME, "c", "b", "a"]
    for column, expected in (("emd", "abc"), ("fscore", "cab"), ("fscore", "bac")):
        browser.find_element("xpath", f"//button[text()='{column}']").click()
        assert texts(browser, ".sortable td:first-child") == [*expected, NAME]
    assert texts(browser, "#figures td")[0] == "6.333"
    assert_nothing_went_wrong(browser)


def shown_values(shape, values):
    view = charts.View(te.as_simplices(shape), values)
    traces = [trace for trace in charts.shapes_figure([view, view], SCALE).data if trace.scene == "scene"]
    for trace in traces:
        own = trace.intensity if trace.type == "mesh3d" else trace.marker.color
        own = trace.line.color if own is None else own
        assert np.array_equal(own, values[trace.customdata]), "a value is not that of the element it names"
    return np.concatenate([trace.customdata for trace in traces])


@pytest.mark.parametrize("dim", [0, 1, 2])
def test_thinning_keeps_small_worst_spots_beside_a_large_one(dim, monkeypatch):
    monkeypatch.setattr(charts, "MOST_SHOWN", (600, 600, 600))
    ball = trimesh.creation.icosphere(4)
    speck = [[1.5, 0, 0], [1.5, 1e-3, 0], [1.5, 0, 1e-3]]
    corners = np.concatenate([ball.triangles, [speck]])[:, : dim + 1]
    values = np.random.default_rng(0).normal(0, 0.01, len(corners)) + (corners[:, 0, 2] > 0.6)
    spots = [corners[:, 0, 2].argmin(), corners[:, 0, 1].argmin(), len(corners) - 1]
    values[spots] = -0.5, 0.3, 0.2
    shown = shown_values((corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, dim + 1)), values)
    assert 100 < len(set(shown)) <= 600
    assert {*spots, values.argmax()} <= set(shown)


@pytest.mark.parametrize(("dim", "ambient_dim"), [(0, 1), (1, 2), (2, 2), (3, 3), (4, 6)])
def test_every_kind_of_shape_is_shown(dim, ambient_dim, random_shape):
    shape = random_shape(dim, ambient_dim, offset=5e6)
    assert set(shown_values(shape, np.arange(7.0))) == set(range(7))


def test_the_histogram_holds_all_the_weight():
    (bars,) = charts.histogram_figure(
        np.array([0.1, 0.1, 0.9, 50]), np.array([1, 2, 4, 0.0]), SCALE, "%"
    ).data
    assert list(bars.y) == [3, 4]
    assert list(bars.x) == pytest.approx([0.1, 0.9], abs=bars.width)


def test_every_figure_of_an_evaluation_has_its_sentence(tmp_path):
    scores = te.evaluate([[0, 0], [4, 3]], [[0, 0], [4, 0]], threshold=1, thresholds=[3], crop=9)
    te.report(scores, tmp_path / "a.html", names=("\udcff", "b"))
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    rows = {label: rest for label, *rest in re.findall(r'"row">(.*?)</th><td>(.*?)</td><td>(.*?)</td>', page)}
    assert {name for name, value in scores.to_dict().items() if isinstance(value, float)} < set(rows)
    assert all(meaning.endswith(".") for _, meaning in rows.values())
    assert [rows[label][0] for label in ("EMD", "fscore", "fscore at 3")] == ["1.5 to 1.5", "0.5", "1"]
    assert "<h1>\\udcff against b</h1>" in page


def test_a_cropped_and_scaled_pair_is_described_as_it_was_given(tmp_path):
    line = ([[0, 0], [2, 0], [4, 0], [8, 0]], [[0, 1], [1, 2], [2, 3]])
    te.report(te.evaluate([[0, 0]], line, scale_by="diagonal", crop=0.125), tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert re.findall(r"<p>truth: (.*?)</p>", page) == ["3 segments, cropped to 12.50%"]
    assert re.findall(r"travels farthest, in (.*?)\.", page) == ["the units that both were scaled to"]


@pytest.mark.parametrize(("least", "step"), [(1, "D2"), (1e-3, 1), (1e-12, 3)])
def test_the_histogram_s_height_has_a_few_ticks_at_any_range(least, step):
    figure = charts.histogram_figure(np.array([0.1, 0.9]), np.array([2, least]), SCALE, "%")
    assert figure.layout.yaxis.dtick == step


def test_identical_points_and_bad_requests(tmp_path, monkeypatch):
    result = te.emd([[1, 2]], [[1, 2]])
    te.report(result, tmp_path / "a.html")
    assert "0 to 0" in (tmp_path / "a.html").read_text(encoding="utf-8")
    with pytest.raises(te.InputError, match="what emd, evaluate or score_scan returns"):
        te.report(result.source, tmp_path / "b.html")
    with pytest.raises(te.InputError, match="extension"):
        te.report(result, tmp_path / "b.ply")
    with pytest.raises(te.InputError, match="names must be a pair"):
        te.report(result, tmp_path / "b.html", names="ab")
    monkeypatch.setitem(sys.modules, "plotly", None)
    with pytest.raises(te.InputError, match=r"pip install .*\[report\]"):
        te.report(result, tmp_path / "b.html")
    assert [path.name for path in tmp_path.iterdir()] == ["a.html"]
