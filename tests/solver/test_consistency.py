"""What must hold on any input, with no closed form to compare with."""

from itertools import combinations_with_replacement, permutations

import numpy as np
import pytest
from shapes import (
    assert_intersect,
    assert_proven,
    moved,
    random_shape,
    retessellated,
    rigidly_moved,
    sphere,
)

from trimesh_emd import ConvergenceWarning, SimplexSet, emd

RTOL = 0.02
# Each takes a pair of shapes to another, whose distance is the factor times as large.
CHANGES = {
    "swap": (lambda pair: pair[::-1], 1),
    "rigid motion": (lambda pair: rigidly_moved(pair, 3), 1),
    "shrink": (lambda pair: [moved(s, 1e-6) for s in pair], 1e-6),
    "grow": (lambda pair: [moved(s, 1e6) for s in pair], 1e6),
    "offset": (lambda pair: [moved(s, shift=5e6) for s in pair], 1),
    "tessellation": (lambda pair: [retessellated(s) for s in pair], 1),
    "corner order": (lambda pair: [SimplexSet(s.vertices, s.simplices[:, ::-1]) for s in pair], 1),
}


def random_pair(dims, ambient_dim=3):
    rng = np.random.default_rng(dims)
    return [random_shape(rng, n, dim, ambient_dim) for n, dim in zip((9, 6), dims, strict=True)]


@pytest.fixture(scope="module", params=[(0, 0), (0, 2), (2, 2)], ids=str)
def measured(request):
    pair = random_pair(request.param)
    return pair, emd(*pair, rtol=RTOL)


@pytest.mark.parametrize("name", CHANGES)
def test_brackets_agree_under(name, measured):
    (pair, before), (change, factor) = measured, CHANGES[name]
    pair = change(pair)
    after = emd(*pair, rtol=RTOL)
    assert after.converged
    assert after.lower_bound / factor <= before.value + 1e-8
    assert after.value / factor >= before.lower_bound - 1e-8
    assert_proven(after, *pair, n=1000)


def test_triangle_inequality():
    # Nearly in a row, so that one of the three inequalities is nearly tight.
    rng = np.random.default_rng(0)
    shapes = [moved(random_shape(rng, 8, dim, 3), shift=2 * dim) for dim in range(3)]
    between = {(i, j): emd(shapes[i], shapes[j], rtol=RTOL) for i, j in permutations(range(3), 2)}
    for i, j, k in permutations(range(3)):
        assert between[i, k].lower_bound <= between[i, j].value + between[j, k].value
    assert between[0, 2].lower_bound > 0.95 * (between[0, 1].value + between[1, 2].value)


@pytest.mark.filterwarnings("ignore::trimesh_emd.ConvergenceWarning")
@pytest.mark.parametrize("cap", [None, 0.3])
@pytest.mark.parametrize("dims", list(combinations_with_replacement(range(4), 2)), ids=str)
def test_every_budget_gives_a_real_plan_and_potential(dims, cap):
    pair, results = random_pair(dims), []
    for max_cells in (2, 7, 60, 500):
        results.append(emd(*pair, rtol=0, max_cells=max_cells, max_distance=cap))
        assert_proven(results[-1], *pair, cap, n=2000)
        pair = pair[::-1]
    assert_intersect(*results)
    assert results[-1].gap <= results[0].gap / 2


@pytest.mark.parametrize(
    "source",
    [SimplexSet(sphere(4).vertices * [1, 1, 1.1]), SimplexSet(sphere(3).vertices), sphere(2)],
    ids=["many points", "few points", "mesh"],
)
def test_the_same_bits_on_any_number_of_threads(source):
    target = SimplexSet(sphere(4).vertices + 0.01) if len(source) > 2000 else sphere(3)
    first, *others = (emd(source, target, max_cells=6000, threads=threads) for threads in (1, 2, 5))
    for other in others:
        assert (other.value, other.lower_bound) == (first.value, first.lower_bound)
        assert (other.plan.matrix != first.plan.matrix).nnz == 0
        np.testing.assert_array_equal(other.source.flow, first.source.flow)
        np.testing.assert_array_equal(other.potential(target.vertices), first.potential(target.vertices))


def test_a_missed_tolerance_warns_and_names_the_limit():
    with pytest.warns(ConvergenceWarning, match=r"short of rtol=0\.001.*Raise max_cells, now 50") as caught:
        result = emd(*random_pair((0, 2)), rtol=0.001, max_cells=50)
    assert not result.converged
    assert [warning.filename for warning in caught] == [__file__]


def test_the_default_tolerance_is_missed_in_silence():
    assert not emd(*random_pair((2, 2)), max_cells=10).converged


def test_the_default_tolerance_is_five_percent():
    pair = random_pair((1, 2))
    assert emd(*pair).to_dict() == emd(*pair, rtol=0.05).to_dict()


def test_atol_is_in_the_units_of_the_input():
    result = emd(*(moved(s, 1000) for s in random_pair((0, 2))), rtol=0, atol=5)
    assert result.converged
    assert 0.5 < result.value - result.lower_bound <= 5
