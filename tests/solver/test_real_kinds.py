"""Small made copies of the kinds of pairs that tools produce, each within a gap at a fixed effort."""

import numpy as np
import pytest
import trimesh
from shapes import (
    assert_contains,
    assert_proven,
    corners_of,
    cube,
    joined,
    moved,
    padded,
    sheet,
    soup,
    sphere,
)
from spies import calls_of

from trimesh_emd import ConvergenceWarning, SimplexSet, emd
from trimesh_emd.heuristics.surfaces import projection
from trimesh_emd.solve import adaptive, cell_search, surface_schedule, surface_search
from trimesh_emd.solve.effort import Effort


def box(extents, times=0, shift=0.0):
    mesh = trimesh.creation.box(extents)
    for _ in range(times):
        mesh = mesh.subdivide()
    return soup(mesh.triangles + shift)


def chamfered(extents, width):
    """With all twelve edges cut off, and other triangles than a box has."""
    corners = box(extents).vertices
    points = np.concatenate([corners - width * np.sign(corners) * (1 - axis) for axis in np.eye(3)])
    return soup(trimesh.convex.convex_hull(points).subdivide().triangles)


def pipe(sections):
    return soup(trimesh.creation.annulus(0.3, 0.5, 2, sections=sections).triangles)


def two_sheets(shape, offset):
    return joined(moved(shape, 1 + offset), soup(corners_of(shape)[:, ::-1] * (1 - offset)))


def folded():
    """A sheet with a pleat, in which it lies three layers deep."""
    flat = sheet(10)
    vertices = flat.vertices.copy()
    vertices[np.isclose(vertices[:, 0], 0), 0] = 0.2
    return soup(vertices[flat.simplices])


def touching(times, stud):
    """Two blocks that share a wall, which each cuts in its own way, and a small stud on one."""
    blocks = box([1, 1, 0.3], times), box([0.7, 0.8, 0.3], 1 - times, [0.1, 0.05, 0.3])
    return joined(*blocks, box([stud] * 3, 0, [-0.4, -0.4, 0.15 + stud / 2]))


def holed(shape):
    corners = corners_of(shape)
    return soup(corners[corners[:, :, 2].min(axis=1) > -0.9])


KINDS = {
    "two sheets against one": (lambda: (two_sheets(sphere(3), 0.01), sphere(2)), 0.05),
    "a chamfer": (lambda: (chamfered([1, 0.6, 0.3], 0.002), box([1, 0.6, 0.3])), 0.15),
    "slivers": (lambda: (pipe(96), pipe(40)), 0.1),
    "parts that touch": (lambda: (touching(0, 0.004), touching(1, 0.002)), 0.1),
    "a hole that only one shape fills": (lambda: (sphere(4), holed(sphere(3))), 0.05),
    "a fold": (lambda: (folded(), sheet(7)), 0.05),
    "creases, turned a little": (
        lambda: (
            soup(
                corners_of(box([1, 0.6, 0.3], 1))
                @ trimesh.transformations.euler_matrix(0, 0.003, 0.003)[:3, :3]
            ),
            box([1, 0.6, 0.3]),
        ),
        0.08,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_gap_at_a_fixed_effort(kind):
    make, gap = KINDS[kind]
    pair = make()
    result = emd(*pair, max_cells=9000)
    assert result.gap < gap
    assert_proven(result, *pair)


def test_slivers_far_apart_are_cut_on_both_sides():
    pair = pipe(200), soup(corners_of(pipe(150))[..., ::-1])
    result = emd(*pair, max_cells=2000, rtol=0.1)
    assert result.gap < 0.1  # with whole slivers, 89%
    assert_proven(result, *pair)


def test_a_thin_ribbon_is_not_shredded(monkeypatch):
    ribbon = moved(sheet(1), [1, 1e-5, 1])
    transports = calls_of(monkeypatch, cell_search, "MultiscaleTransport")
    result = emd(ribbon, moved(ribbon, shift=[0, 0, 0.3]))
    assert_contains(result, 0.3)
    assert len(transports[0].mass) < 1000


def test_two_flat_sheets_against_one_land_whole():
    result = emd(joined(sheet(9, 0.001), sheet(7, -0.003)), sheet(4), max_cells=5000, rtol=0.02)
    assert_contains(result, 0.002)
    assert result.converged


def test_a_mesh_that_lies_in_itself_is_at_no_distance_from_a_copy():
    rng = np.random.default_rng(0)
    heap = soup(np.pad(rng.integers(5, size=(25, 3, 2)) / 4, ((0, 0), (0, 0), (0, 1))))
    result = emd(heap, heap)
    assert result.value <= 1e-9 * result.diagonal


def tilings_of(monkeypatch, pair, effort, **options):
    """The result at this effort, and the number of pairs in each tiling that it made."""
    counts, tile = [], surface_search.TiledPlan

    def counted(*arguments):
        plan = tile(*arguments)
        counts.append(len(plan.landing))
        return plan

    with monkeypatch.context() as patch:
        patch.setattr(surface_search, "TiledPlan", counted)
        patch.setattr(Effort, "by_default", lambda _: effort)
        return emd(*pair, **options), counts


def test_refinement_stops_at_the_limit_on_pairs_of_tiles(monkeypatch):
    pair, effort = KINDS["a chamfer"][0](), Effort.up_to(9000)
    free = tilings_of(monkeypatch, pair, effort)[1]
    limited = tilings_of(monkeypatch, pair, effort._replace(tile_pairs=0.6 * max(free)))[1]
    assert max(limited) < 0.7 * max(free)


@pytest.mark.parametrize("misled", [False, True])
def test_a_first_tiling_that_is_let_go_is_made_again_if_the_slide_did_harm(misled, monkeypatch):
    pair, effort = (sphere(3), sphere(2)), Effort.up_to(4096)
    if misled:
        slide = surface_search.LinearModel.slide
        monkeypatch.setattr(surface_search.LinearModel, "slide", lambda model: slide(model) + 0.01)
    kept = tilings_of(monkeypatch, pair, effort)[0]
    freed, counts = tilings_of(monkeypatch, pair, effort._replace(kept_tile_pairs=0))
    assert len(counts) == 2 + misled
    assert freed.value == pytest.approx(kept.value, rel=0.02)
    assert_proven(freed, *pair)


def test_layers_that_pile_up_do_not_multiply_the_tiles(monkeypatch):
    def ream(side, layers):
        turns = (trimesh.transformations.euler_matrix(0, 0, side * i)[:3, :3] for i in range(layers))
        return joined(*(soup(corners_of(sheet(side, 1e-4 * i)) @ turn) for i, turn in enumerate(turns)))

    above = soup(corners_of(ream(12, 10)) + np.array([0, 0, 0.01]))
    counts = tilings_of(monkeypatch, (above, ream(11, 10)), Effort.up_to(4096)._replace(transported=2048))[1]
    assert max(counts) < 150_000  # with every layer cutting every other, 790,000


def test_a_glance_gives_a_useful_bracket():
    pair = sphere(4), sphere(2)
    glance, whole = emd(*pair, rtol=0.25), emd(*pair)
    assert whole.gap < 0.05
    assert glance.gap < 0.25
    assert glance.lower_bound <= whole.value
    assert_proven(glance, *pair)


@pytest.mark.parametrize("is_short", [False, True])
def test_only_a_short_time_limit_begins_with_a_glance(is_short, monkeypatch):
    pair, effort = (sphere(4), sphere(2)), Effort.up_to(6000)
    if is_short:
        monkeypatch.setattr(surface_schedule, "GLANCE_SECONDS", 1.0)
    result, counts = tilings_of(monkeypatch, pair, effort, time_limit=3600)
    unlimited = tilings_of(monkeypatch, pair, effort)[1]
    assert (counts == unlimited) != is_short
    assert result.gap < 0.05


@pytest.fixture
def coarse_surface(monkeypatch):
    """As if the mover were large."""
    monkeypatch.setattr(surface_schedule, "EQUAL_CELLS", 0)
    monkeypatch.setattr(surface_schedule, "FIRST_SURFACE_CELLS", 2000)


def test_a_fine_sheet_on_a_coarse_one_is_tiled_once(coarse_surface, monkeypatch):
    pair, effort = (sphere(5), sphere(3)), Effort.up_to(23_000)
    projected, counts = tilings_of(monkeypatch, pair, effort)
    monkeypatch.setattr(projection, "LEAST_CELLS", np.inf)
    tiled = tilings_of(monkeypatch, pair, effort)[0]
    assert len(counts) == 1
    assert projected.gap < tiled.gap + 0.02
    assert_proven(projected, *pair)


def test_thin_walls_are_not_projected(coarse_surface, monkeypatch):
    pair = two_sheets(sphere(5), 0.002), two_sheets(sphere(2), 0.002)
    assert len(tilings_of(monkeypatch, pair, Effort.up_to(46_000)._replace(transported=2048))[1]) == 2


def test_a_projection_that_misleads_is_followed_by_a_tiling(coarse_surface, monkeypatch):
    def misleading(*arguments):
        outset = projection.projected(*arguments)
        noise = np.random.default_rng(0).normal(1, 0.5, len(outset.leftover.sink_mass))
        return outset._replace(leftover=outset.leftover._replace(sink_mass=outset.leftover.sink_mass * noise))

    pair, effort = (sphere(5), sphere(3)), Effort.up_to(23_000)
    monkeypatch.setattr(surface_search, "projected", misleading)
    result, counts = tilings_of(monkeypatch, pair, effort)
    assert len(counts) == 3
    assert result.gap < 0.1
    assert_proven(result, *pair)


def test_a_speck_that_sinks_too_deep_does_not_drag_down_the_rest(monkeypatch):
    pair = sphere(4), joined(sphere(3), moved(sphere(1), 0.01, [8, 0, 0]))
    improve = surface_search.LinearModel.improve

    def sinking(model, *settings):
        x = model._surface.mesh.vertices[:, 0]
        improve(model, *settings)
        model._mean[: len(x)] -= 0.05 * (x > (x.min() + x.max()) / 2)
        model.shortfall = np.inf

    monkeypatch.setattr(surface_search.LinearModel, "improve", sinking)
    result = emd(*pair, max_cells=6000)
    assert result.gap < 0.1
    assert_proven(result, *pair)


@pytest.mark.parametrize("are_dear", [False, True])
def test_cells_take_over_where_tiles_multiply(are_dear, monkeypatch):
    pair = two_sheets(sphere(3), 0.05), moved(sphere(2), [1.05, 1, 0.95])
    monkeypatch.setattr(surface_schedule, "USUAL_PAIRS", 0.01 if are_dear else np.inf)
    choose, chosen = adaptive._next_step, []

    def until_after_a_round(problem, bracket, cells, matches):
        step = choose(problem, bracket, cells, matches)
        if not matches.rounds:
            return step
        chosen.append("cells" if step == cells.step else "tiles")
        return None

    monkeypatch.setattr(adaptive, "_next_step", until_after_a_round)
    with pytest.warns(ConvergenceWarning):
        emd(*pair, rtol=0.002)
    assert chosen == ["cells" if are_dear else "tiles"]


def test_polishing_raises_the_lower_bound(monkeypatch):
    pair = KINDS["a chamfer"][0]()
    plain = emd(*pair, max_cells=9000)
    monkeypatch.setattr(surface_search, "POLISH_CELLS", 0)
    polished = emd(*pair, max_cells=9000)
    assert polished.lower_bound > plain.lower_bound
    assert_proven(polished, *pair)


def test_cells_that_were_set_aside_start_afresh(monkeypatch):
    pair, options = (two_sheets(sphere(3), 0.05), sphere(2)), {"rtol": 1e-4, "max_cells": 9000}
    monkeypatch.setattr(adaptive, "CLEAR_WIN", np.inf)
    monkeypatch.setattr(adaptive, "NEAR_GAP", 0.0)
    starts = calls_of(monkeypatch, cell_search, "MultiscaleTransport")
    with pytest.warns(ConvergenceWarning):
        kept = emd(*pair, **options)
    monkeypatch.setattr(cell_search, "ELEMENTS_PER_SPARE_CELL", 0)
    with pytest.warns(ConvergenceWarning):
        fresh = emd(*pair, **options)
    assert len(starts) == 3
    assert (fresh.lower_bound, fresh.value) == pytest.approx((kept.lower_bound, kept.value), rel=0.01)
    assert_proven(fresh, *pair)


@pytest.mark.parametrize("cap", [0.001, 0.005, 0.012])
def test_a_cap_near_the_heights_leaves_the_gap_narrow(cap):
    stretched = moved(sphere(3), [1.004, 1, 0.99])
    result = emd(stretched, sphere(2), max_distance=cap, max_cells=5000)
    assert result.gap < 0.05
    assert_proven(result, stretched, sphere(2), cap)


@pytest.mark.parametrize("cap", [0.003, 0.01, 0.3])
def test_a_shift_is_not_undone_under_a_small_cap(cap):
    pair = sphere(3), moved(sphere(3), shift=0.003)
    result = emd(*pair, max_distance=cap, max_cells=5000)
    assert result.gap < 0.1
    assert_proven(result, *pair, cap)


def test_what_two_solids_share_stays_in_place_under_a_small_cap():
    cap, shift = 0.02, 0.003
    pair = cube(3, 3), moved(cube(3, 2), shift=shift)
    result = emd(*pair, max_distance=cap, max_cells=4096, rtol=5)
    assert result.value <= 1.01 * cap * (1 - (1 - shift) ** 3)
    assert_proven(result, *pair, cap)


@pytest.mark.parametrize("swapped", [False, True])
def test_meshes_in_the_plane_are_measured_as_in_space(swapped):
    bent = cube(2, 9)
    bent = SimplexSet(bent.vertices + 0.002 * np.sin(9 * bent.vertices[:, ::-1]), bent.simplices)
    pair = (cube(2, 4), bent) if swapped else (bent, cube(2, 4))
    raised = (SimplexSet(padded(shape, 3).vertices, shape.simplices) for shape in pair)
    flat, spatial = emd(*pair, max_cells=5000), emd(*raised, max_cells=5000)
    assert flat.gap < 0.05
    assert_proven(flat, *pair)
    np.testing.assert_allclose(flat.source.flow, spatial.source.flow[:, :2], atol=1e-9)
    for own, other in zip(flat.gradients(), spatial.gradients(), strict=True):
        np.testing.assert_allclose(own, other[:, :2], atol=1e-6 * np.abs(other).max())
