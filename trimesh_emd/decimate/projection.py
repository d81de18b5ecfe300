"""Where each sample of one surface belongs on another: the nearest point that faces the same way.

`ClosestPoints` would land the samples of a thin wall's front on its back, and those of one part on the part
that touches it. This search knows normals and pieces, and starts from the last answer.
"""

from math import ceil, log2
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.geometry.kd_order import halved, kd_order
from trimesh_emd.geometry.vectors import Vector, along, cross, dot, minus, put, row
from trimesh_emd.runtime.jit import kernel, step
from trimesh_emd.runtime.workers import Workers

LEAF_FACES = 4
SLICE = 8192


class Samples(NamedTuple):
    points: Floats
    normals: Floats  # 0 where any side will do
    piece: Ints  # they land only on faces of the same piece


class Landing(NamedTuple):
    face: Ints
    weights: Floats  # barycentric coordinates
    offset: Floats  # from there to the sample


class FaceTree(NamedTuple):
    """A binary tree of boxes, whose fourth axis is the piece. Node i has the children 2i and 2i + 1."""

    order: Ints
    cuts: Ints  # each leaf's range in that order
    corners: Floats  # in the faces' own order
    piece: Ints
    low: Floats
    high: Floats

    @classmethod
    def of(cls, corners: Floats, piece: Ints, order: Ints | None = None) -> "FaceTree":
        """`order` is that of an earlier tree over the same faces, which have moved a little."""
        order = kd_order(corners.sum(axis=1)) if order is None else order
        cuts = np.array([0, len(order)])
        for _ in range(max(ceil(log2(len(order) / LEAF_FACES)), 0)):
            cuts = halved(cuts)
        bounds = []
        for extreme in (np.minimum, np.maximum):
            own = np.column_stack([extreme(extreme(corners[:, 0], corners[:, 1]), corners[:, 2]), piece])
            levels = [extreme.reduceat(own[order], cuts[:-1])]
            while len(levels[0]) > 1:
                levels.insert(0, extreme(levels[0][::2], levels[0][1::2]))
            bounds.append(np.concatenate([levels[0], *levels]))
        return cls(order, cuts, corners, piece, *bounds)

    def land(self, samples: Samples, detour: float, hints: Ints | None, workers: Workers) -> Landing:
        """A face that looks the other way counts as if it also lay `detour` to the side.

        Every sample's piece must have a face.
        """
        n = len(samples.points)
        found = Landing(np.full(n, -1) if hints is None else hints.copy(), np.empty((n, 3)), np.empty((n, 3)))
        workers.each(
            lambda a, b: _land(self, samples, detour**2, a, b, np.empty(64, np.int64), np.empty(64), found),
            n,
            SLICE,
        )
        return found


@step
def nearest_on_triangle(x: Vector, a: Vector, b: Vector, c: Vector) -> tuple[float, float, Vector]:
    """The weights of b and c at the nearest point, and the offset from there to x. Flat triangles will do."""
    u, v, w = minus(b, a), minus(c, a), minus(x, a)
    normal = cross(u, v)
    square, side = dot(normal, normal), cross(w, normal)
    s, t = -dot(side, v), dot(side, u)
    if s >= 0 and t >= 0 and s + t <= square and square > 1e-24 * dot(u, u) * dot(v, v):
        s, t = s / square, t / square
        return s, t, along(along(w, -s, u), -t, v)
    s, t, third = _clamped(w, u), _clamped(w, v), minus(v, u)
    r = _clamped(minus(w, u), third)
    first, second, last = along(w, -s, u), along(w, -t, v), along(minus(w, u), -r, third)
    if dot(last, last) < min(dot(first, first), dot(second, second)):
        return 1 - r, r, last
    return (s, 0.0, first) if dot(first, first) <= dot(second, second) else (0.0, t, second)


@step
def _clamped(offset: Vector, edge: Vector) -> float:
    return min(max(dot(offset, edge) / (dot(edge, edge) + 1e-300), 0.0), 1.0)


@step
def _box_distance(tree: FaceTree, node: int, x: Vector, piece: int) -> float:
    """Squared."""
    square = 0.0 if tree.low[node, 3] <= piece <= tree.high[node, 3] else np.inf
    for a in range(3):
        square += max(tree.low[node, a] - x[a], x[a] - tree.high[node, a], 0.0) ** 2
    return square


@step
def _try_face(
    tree: FaceTree, samples: Samples, i: int, face: int, detour: float, least: float, found: Landing
) -> float:
    corners, x = tree.corners[face], row(samples.points, i)
    a, b, c = row(corners, 0), row(corners, 1), row(corners, 2)
    normal = cross(minus(b, a), minus(c, a))
    extra = detour if dot(normal, row(samples.normals, i)) < 0 else 0.0
    if tree.piece[face] != samples.piece[i] or dot(normal, minus(x, a)) ** 2 > (least - extra) * dot(
        normal, normal
    ):
        return least
    s, t, offset = nearest_on_triangle(x, a, b, c)
    if dot(offset, offset) + extra >= least:
        return least
    found.face[i] = face
    put(found.weights, i, (1 - s - t, s, t))
    put(found.offset, i, offset)
    return dot(offset, offset) + extra


@kernel
def _land(
    tree: FaceTree,
    samples: Samples,
    detour: float,
    start: int,
    stop: int,
    nodes: Ints,
    bounds: Floats,
    found: Landing,
) -> None:
    leaves = len(tree.cuts) - 1
    for i in range(start, stop):
        x, piece, least = row(samples.points, i), samples.piece[i], np.inf
        hint = found.face[i] if found.face[i] >= 0 or i == start else found.face[i - 1]
        if hint >= 0:
            least = _try_face(tree, samples, i, hint, detour, least, found)
        nodes[0], bounds[0], top = 1, 0.0, 0
        while top >= 0:
            node, bound = nodes[top], bounds[top]
            top -= 1
            if bound >= least:
                continue
            if node >= leaves:
                for place in range(tree.cuts[node - leaves], tree.cuts[node - leaves + 1]):
                    if tree.order[place] != hint:
                        least = _try_face(tree, samples, i, tree.order[place], detour, least, found)
            else:
                left, right = (
                    _box_distance(tree, 2 * node, x, piece),
                    _box_distance(tree, 2 * node + 1, x, piece),
                )
                nodes[top + 1], bounds[top + 1] = 2 * node + (left < right), max(left, right)
                nodes[top + 2], bounds[top + 2] = 2 * node + (left >= right), min(left, right)
                top += 2
