"""Small made copies of the kinds of pairs that tools produce, each within a gap at a fixed effort."""

import numpy as np
import pytest
import trimesh
from shapes import assert_contains, assert_proven, corners_of, joined, moved, sheet, soup, sphere

from trimesh_emd import emd
from trimesh_emd.solve import surface_search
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


KINDS = {
    "two sheets against one": (lambda: (two_sheets(sphere(3), 0.01), sphere(2)), 0.05),
    "a chamfer": (lambda: (chamfered([1, 0.6, 0.3], 0.002), box([1, 0.6, 0.3])), 0.15),
    "slivers": (lambda: (pipe(96), pipe(40)), 0.1),
    "parts that touch": (lambda: (touching(0, 0.004), touching(1, 0.002)), 0.1),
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
    glance, whole = emd(*pair, rtol=0.25), emd(*pair, time_limit=3600)
    assert whole.gap < 0.05
    assert glance.gap < 0.25
    assert glance.lower_bound <= whole.value
    assert_proven(glance, *pair)
