"""Draw the paper's cells and plan: `python examples/subdivision.py [folder]` writes subdivision.png.

The cells are not part of a result, so this example asks the solver's own modules for them.
"""

import sys
from math import inf
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

import trimesh_emd as te
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.apriori import Rule, subdivide
from trimesh_emd.solve.bracket import Problem

EPSILON = 0.5
COLOURS = np.array(["#0072b2", "#d55e00", "#009e73", "#cc79a7"])

points = te.SimplexSet([[0.2, 0.25], [0.8, 0.15], [0.55, 0.6], [0.1, 0.9]], weights=[3, 2, 4, 1])
corners = [[0, 0.1], [1, 0.3], [0.3, 0.55], [0.35, 0.95], [1, 0.5], [0.9, 1]]
shapes = {
    "segments": te.SimplexSet(corners, [[0, 1], [2, 3], [2, 4], [4, 5]]),
    "triangles": te.SimplexSet(corners, [[0, 1, 2], [3, 4, 5]]),
}

figure = Figure(figsize=(10, 10), layout="constrained")
for (left, right), (name, shape) in zip(figure.subplots(2, 2), shapes.items(), strict=True):
    problem = Problem.of(points, shape, inf)
    with Workers() as workers:
        divided, _ = subdivide(problem, Rule.of(problem, EPSILON), 100_000, workers)
    cells = problem.frame.world(divided.mover.corners)
    if shape.dim == 1:
        left.add_collection(LineCollection(cells, colors=["black", "silver"], linewidths=4))
    else:
        left.add_collection(PolyCollection(cells, facecolors="none", edgecolors="black", linewidths=0.25))
    left.set_title(f"Points and {name}: {len(cells):,} cells at ε = {EPSILON}")

    result = te.emd(points, shape, method="apriori", rtol=EPSILON)
    x, y, point, _ = result.plan.sample(30_000, seed=0)
    right.scatter(*y.T, c=COLOURS[point], s=4, linewidths=0)
    right.add_collection(
        LineCollection(np.stack([x, y], 1)[:150], colors=COLOURS[point[:150]], linewidths=0.4)
    )
    right.set_title(f"The plan: {result.lower_bound:.5f} ≤ EMD ≤ {result.value:.5f}")
    for axes in (left, right):
        axes.scatter(*points.vertices.T, c=COLOURS, s=400 * points.masses, edgecolors="white", zorder=3)
        axes.set(aspect="equal", xticks=[], yticks=[])

path = Path(sys.argv[1] if len(sys.argv) > 1 else ".") / "subdivision.png"
figure.savefig(path, dpi=90)
print(f"wrote {path}")
