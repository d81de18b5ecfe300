"""Seeded pairs of hard shapes, on which every bracket must hold and all must intersect.

    python tests/campaign.py 0 500
    NUMBA_BOUNDSCHECK=1 python tests/campaign.py 500 1000

prints the seeds that fail and exits with 1 if any did. A seed that hangs ends the run with a traceback.
"""

import argparse
import faulthandler
import sys
import traceback
import tracemalloc
import warnings
from typing import NamedTuple

import numpy as np
from shapes import (
    assert_intersect,
    assert_proven,
    corners_of,
    cube,
    draw,
    padded,
    random_shape,
    retessellated,
    soup,
)

from trimesh_emd import ConvergenceWarning, FrameWarning, InputError, SimplexSet, emd
from trimesh_emd.transport import solver

MOST_SECONDS = 300  # for one seed, compilation included
MOST_BYTES = 2e9
TINY_REGIONS = 40, 2  # rows and columns


class Case(NamedTuple):
    story: str
    source: SimplexSet
    target: SimplexSet
    cap: float | None


def scattered(rng, n, k, d):
    return corners_of(random_shape(rng, n, k, d, size=10 ** rng.uniform(-2, 0)))


def grid(rng, n, k, d):
    """Flat or wavy, and connected."""
    if k == 0:
        return ties(rng, n, k, d)
    corners = corners_of(padded(cube(k, max(int((n / k**2) ** (1 / k)), 1)), d))
    return corners + rng.choice([0, 0.1]) * np.sin(corners @ rng.normal(0, 3, (d, d)))


def slivers(rng, n, k, d):
    """Needles and caps, down to the last bits."""
    corners = scattered(rng, n, k, d)
    if k:
        on_facet = np.einsum("nc,ncd->nd", rng.dirichlet(np.ones(k), n), corners[:, 1:])
        base = np.where(rng.random((n, 1)) < 0.5, on_facet, corners[:, 1])
        corners[:, 0] = base + (corners[:, 0] - base) * 10 ** (rng.uniform(-13, -2) + rng.normal(size=(n, 1)))
    return corners


def duplicates(rng, n, k, d):
    """A few elements many times over, with their corners in any order, some moved by a hair."""
    corners = scattered(rng, 1 + n // 8, k, d)[rng.integers(1 + n // 8, size=n)]
    corners = np.array([rng.permutation(element) for element in corners])
    return corners + rng.choice([0, 0, 1e-15, 1e-9]) * rng.normal(size=corners.shape)


def one_huge(rng, n, k, d):
    corners = corners_of(random_shape(rng, n, k, d, size=10 ** rng.uniform(-9, -2)))
    corners[0] = rng.normal(size=(k + 1, d))
    return corners


def components(rng, n, k, d):
    islands = rng.normal(size=(1 + n // 4, 1, d))
    return islands[rng.integers(len(islands), size=n)] + scattered(rng, n, k, d) * 10 ** rng.uniform(-6, -1)


def outliers(rng, n, k, d):
    corners = grid(rng, n, k, d)
    corners[rng.integers(len(corners), size=2)] += rng.normal(size=(2, 1, d)) * 10 ** rng.uniform(1, 8)
    return corners


def ties(rng, n, k, d):
    """Corners on a small lattice: equal distances, shared planes and degenerate elements."""
    return rng.integers(rng.integers(2, 6), size=(n, k + 1, d)) / 4


def fan(rng, n, k, d):
    corners = scattered(rng, n, k, d)
    corners[:, :k] = corners[0, :k]
    return corners


def layers(rng, n, k, d):
    one = grid(rng, 1 + n // 3, k, d)
    step = rng.normal(size=d) * 10 ** rng.uniform(-10, -1)
    return np.concatenate([one, one[:, ::-1] + step, one + 2 * step])


FAMILIES = (scattered, grid, slivers, duplicates, one_huge, components, outliers, ties, fan, layers)


def _weights(rng, n):
    return rng.choice([None, None, None, "wide", "two", "zeros"]), {
        "wide": 10 ** rng.uniform(-rng.choice([3, 12, 100]), 0, n),
        "two": np.where(rng.random(n) < 0.5, 1e12, 1),
        "zeros": rng.integers(3, size=n),
    }


def _shape(rng, corners):
    kind, weights = _weights(rng, len(corners))
    return soup(corners, weights.get(kind))


def _relative(rng, shape):
    """A shape that nearly coincides with this one, wholly or in part."""
    kind = rng.choice(["copy", "shifted", "scaled", "warped", "holed", "reweighted"])
    other = retessellated(shape, rng.integers(2**32)) if rng.random() < 0.7 else shape
    corners, mass, d = corners_of(other), other.masses.copy(), shape.ambient_dim
    amount = 10 ** rng.uniform(-12 if rng.random() < 0.3 else -4, -1)
    if kind == "shifted":
        corners += amount * rng.normal(size=d)
    elif kind == "scaled":
        corners *= 1 + amount
    elif kind == "warped":
        corners += amount * np.sin(corners @ rng.normal(0, 5, (d, d)))
    elif kind == "holed":
        mass[rng.random(len(mass)) < 0.2] = 0
        corners[0] += rng.normal(size=d)
    elif kind == "reweighted":
        mass *= 1 + amount * rng.random(len(mass))
    return f"{kind} {amount:.0e}", soup(corners, mass)


def _scan(rng, shape, strays):
    """Points of a shape with noise, repeats and strays, or the strays alone."""
    noise = rng.choice([0, 10 ** rng.uniform(-12, -1)])
    points = draw(shape, len(strays), rng)[0][:, None] + noise * rng.normal(size=strays.shape)
    points = np.where(rng.random((len(strays), 1, 1)) < rng.choice([0, 0, 0.05, 1]), strays, points)
    return f"scan {noise:.0e}", _shape(rng, np.repeat(points, rng.choice([1, 1, 3]), 0))


def _draw_case(rng, most_dim, most_corners, kind):
    d = min(rng.choice([1, 2, 2, 3, 3, 3, 3, 4, 5]), most_dim + 1)
    dims = rng.integers(min(d, most_dim) + 1, size=2)
    if kind == "surfaces":
        d, dims = 3, np.array([2, 2])
    elif kind == "scans":
        d, dims = rng.choice([2, 3, 3]), np.array([2, 0])
    sizes = np.exp(rng.uniform(0, np.log(most_corners / (1 + dims)))).astype(int)
    first, second = rng.choice(FAMILIES, 2)
    source = _shape(rng, first(rng, sizes[0], dims[0], d))
    if kind == "scans":
        name, target = _scan(rng, source, second(rng, sizes[1], 0, d))
    elif rng.random() < (0.85 if kind == "surfaces" else 0.45):
        name, target = _relative(rng, source)
    else:
        name, target = second.__name__, _shape(rng, second(rng, sizes[1], dims[1], d))

    scale = rng.choice([1, 1, 1, 1e-6, 1e6, 1e-100, 1e100])
    offset = rng.choice([0, 0, 0, 1e3, 5e6])
    rotation = np.linalg.qr(rng.normal(size=(d, d)))[0] if rng.random() < 0.3 else np.eye(d)
    source, target = (soup((corners_of(s) @ rotation + offset) * scale, s.masses) for s in (source, target))
    cap = (
        float(scale * 10 ** rng.uniform(-6 if rng.random() < 0.3 else -2, 1)) if rng.random() < 0.3 else None
    )
    story = f"{first.__name__} {source} to {name} {target}, scale {scale:g}, offset {offset:g}, cap {cap}"
    return Case(story, source, target, cap)


def make_case(seed, most_dim=4, most_corners=400, kind=None):
    rng = np.random.default_rng(seed)
    while True:
        try:
            return _draw_case(rng, most_dim, most_corners, kind)
        except InputError:  # every element came out degenerate or weightless
            continue


def run_case(case, seed, max_cells=3000):
    """Check one pair at several budgets, in both orders, and by both methods. Returns the finest result."""
    rng = np.random.default_rng([seed, 1])
    _, source, target, cap = case
    max_cells //= 4 ** max(source.dim - 2, target.dim - 2, 0)
    runs = [
        (source, target, {"rtol": 0.02, "max_cells": max_cells}),
        (target, source, {"rtol": 0.0, "max_cells": int(rng.integers(2, max_cells // 2))}),
        (source, target, {"rtol": 0.0, "max_cells": int(rng.integers(2, 40))}),
        (target, source, {"rtol": 2.0, "max_cells": max_cells, "method": "apriori"}),
    ]
    results = []
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", FrameWarning)
        for first, second, options in runs:
            try:
                results.append(emd(first, second, max_distance=cap, threads=1, **options))
            except InputError as error:
                if "method='apriori' needs more" not in str(error):
                    raise
            else:
                assert_proven(results[-1], first, second, cap, n=1000)
    assert_intersect(*results)
    return results[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("stop", type=int, help="one past the last seed")
    parser.add_argument("--max-cells", type=int, default=3000)
    parser.add_argument(
        "--kind", choices=["surfaces", "scans"], help="only triangles, against near copies or points"
    )
    parser.add_argument("--regions", action="store_true", help="solve even small transport region by region")
    parser.add_argument("--verbose", action="store_true", help="print every case and its bracket")
    arguments = parser.parse_args()
    if arguments.regions:
        solver.REGION_ROWS, solver.REGION_COLUMNS = TINY_REGIONS
    failed = []
    for seed in range(arguments.first, arguments.stop):
        case = make_case(seed, kind=arguments.kind)
        faulthandler.dump_traceback_later(MOST_SECONDS, exit=True)
        tracemalloc.start()
        try:
            result = run_case(case, seed, arguments.max_cells)
            assert tracemalloc.get_traced_memory()[1] < MOST_BYTES, "runaway memory"
            if arguments.verbose:
                print(f"{seed}: {case.story}: {result}", flush=True)
        except Exception:
            failed.append(seed)
            print(f"{seed} FAILED: {case.story}\n{traceback.format_exc()}", flush=True)
        tracemalloc.stop()
    print(f"{arguments.stop - arguments.first} cases, failed: {failed}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
