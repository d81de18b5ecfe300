"""Which triangles of the carrier lie under each image, and how they are laid into its plane.

A triangle is turned into the image's plane about the line in which the two planes meet. That is a projection
along the bisector of their normals. It keeps areas, and it follows the carrier round a crease:

      image   ━━━━━━━━━━━━━━━          The wall below the overhang is turned up to meet it,
      carrier ──────────┐ ⋰            so mass can slide over the edge.
                        │
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Indices, Ints
from trimesh_emd.geometry.box_tree import BoxTree
from trimesh_emd.geometry.convex_polygons import area, clip, whole_triangle
from trimesh_emd.geometry.neighbours import sift_neighbours
from trimesh_emd.geometry.vectors import Vector, along, cross, difference, dot, length, minus, put, row, times
from trimesh_emd.runtime.jit import kernel, step
from trimesh_emd.runtime.workers import Workers

# All of these were set by trial on the benchmarks.
# An image looks this share of its width away, besides the distance that its cell travels.
REACH = 0.15
# A partner may be this many times as far as that.
HEIGHT_PER_REACH = 2.0
# Below this cosine two triangles meet at a crease, and pair up only within this many times the travel.
CREASE_COSINE, HEIGHT_AT_CREASE = 0.5, 4.0
# A cell that faces the other way counts as this many times as far, and is needless if nearer ones hold this
# share of the image's mass, and cover this share of its area.
OPPOSED_HEIGHT, HELD, COVERED = 4.0, 0.9, 0.98
# Heights below this share of the mean travel count as equal.
LEAST_HEIGHT = 0.1
# Fans of slivers can overlap without end. What is not matched is still transported.
MOST_NEIGHBOURS = 2048
# A cell takes no more partners once they could fill it this many times over. Each further layer would cut
# all the others, so the tiles would grow with the square of their number.
OVERBOOKING = 2.0


class Triangles(NamedTuple):
    corners: Floats
    normals: Floats  # 0 for a triangle without area
    gradients: Floats  # of the barycentric coordinates

    widths: Floats  # the root of twice the area

    @classmethod
    def of(cls, corners: Floats) -> "Triangles":
        made = cls(corners, np.empty((len(corners), 3)), np.empty_like(corners), np.empty(len(corners)))
        _describe(made)
        return made


class Images(NamedTuple):
    """The mover's cells, where they are laid."""

    triangles: Triangles
    travel: Floats  # about how far each cell is from its image
    detour: Floats  # how much of that is across the surfaces, not along them
    facing: float  # 1 if the two surfaces are mostly wound alike, −1 if the other way round, and else 0


def pairs_under(
    images: Images, mass: Floats, carrier: Triangles, carrier_mass: Floats, tree: BoxTree, workers: Workers
) -> tuple[Indices, Indices]:
    """Images and carrier cells that overlap, nearest first.

    Where walls are thin or parts touch, cells that face the same way go first, and may make the others
    needless. Distances are ranked only to within a factor of 4, which keeps neighbours together in memory.
    """
    above, travel = images.triangles, images.travel
    reach = REACH * above.widths + travel
    least_height = LEAST_HEIGHT * float((mass * travel).sum()) + 1e-12

    def sift(image: Ints, cell: Ints) -> tuple[Indices, Indices, Floats, np.ndarray]:
        height, share = np.empty((2, len(image)))
        _measure(above, carrier, image, cell, travel, np.empty((3, 3)), np.empty((2, 6, 2)), height, share)
        near = np.flatnonzero(height <= HEIGHT_PER_REACH * reach[image])
        # Layers that coincide then pair off whole, since a shape's layers tend to come one after another.
        near = near[np.argsort(image[near] * len(carrier_mass) + cell[near])]
        image, cell = image[near], cell[near]
        height, share = height[near] + images.detour[image] + least_height, share[near]
        area, room = share * carrier.widths[cell] ** 2, share * carrier_mass[cell]
        load = np.minimum(room, mass[image] * area / (above.widths[image] ** 2 + 1e-300))
        cosine = images.facing * np.einsum("nd,nd->n", above.normals[image], carrier.normals[cell])
        needed = np.ones(len(image), bool)
        if (is_opposed := cosine < -CREASE_COSINE).any():
            own = image - image[0]
            held, covered, heights = (
                np.bincount(own, amount * ~is_opposed)[own] for amount in (room, area, area * height)
            )
            is_served = (held > HELD * mass[image]) & (covered > COVERED * above.widths[image] ** 2)
            needed = ~(is_opposed & is_served & (heights < OPPOSED_HEIGHT * height * covered))
            height *= OPPOSED_HEIGHT**is_opposed
        rank = (np.log2(height[needed]) // 2).astype(np.int8)
        return image[needed].astype(np.int32), cell[needed].astype(np.int32), load[needed], rank

    found = sift_neighbours(tree, above.corners, reach, sift, MOST_NEIGHBOURS, workers)
    image, cell, load, rank = (np.concatenate(column) for column in zip(*found, strict=True))
    found.clear()
    order = np.argsort(rank, kind="stable")
    order = order[: _drop_surplus(image, cell, load, OVERBOOKING * mass, OVERBOOKING * carrier_mass, order)]
    return image[order], cell[order]


@kernel
def _drop_surplus(
    image: Indices, cell: Indices, load: Floats, image_room: Floats, cell_room: Floats, order: Ints
) -> int:
    """Move to the front of `order` the pairs that find room left on both sides. Returns how many."""
    count = 0
    for pair in order:
        if image_room[image[pair]] > 0 and cell_room[cell[pair]] > 0:
            image_room[image[pair]] -= load[pair]
            cell_room[cell[pair]] -= load[pair]
            order[count] = pair
            count += 1
    return count


@kernel
def _describe(triangles: Triangles) -> None:
    for cell, corners in enumerate(triangles.corners):
        normal = cross(difference(corners[1], corners[0]), difference(corners[2], corners[0]))
        size = length(normal)
        inverse = 1 / size if size > 1e-100 else 0.0
        put(triangles.normals, cell, times(inverse, normal))
        triangles.widths[cell] = sqrt(size)
        for c in range(3):
            opposite = difference(corners[(c + 2) % 3], corners[(c + 1) % 3])
            put(triangles.gradients[cell], c, times(inverse, cross(times(inverse, normal), opposite)))


@step
def unfold(images: Triangles, carrier: Triangles, image: int, cell: int, placed: Floats) -> float:
    """Row j of `placed` becomes (s, t) of the cell's corner j in the image, and how far it is moved to get
    there, with a sign. Returns the cosine between the two, as they are turned."""
    normal, other = row(images.normals, image), row(carrier.normals, cell)
    cosine = dot(normal, other)
    sign = 1.0 if cosine >= 0 else -1.0
    if abs(cosine) < CREASE_COSINE:  # turn the cell away from the image
        apart = _between_centres(images.corners[image], carrier.corners[cell])
        above, beside = dot(apart, normal), dot(apart, other) - cosine * dot(apart, normal)
        sign = 1.0 if above * beside <= 0 else -1.0
    direction = times(1 / (1 + sign * cosine), along(normal, sign, other))
    stretch = sqrt(dot(direction, direction))
    for j in range(3):
        offset = difference(carrier.corners[cell, j], images.corners[image, 0])
        height = dot(offset, normal)
        offset = along(offset, -height, direction)
        placed[j, 0] = dot(offset, row(images.gradients[image], 1))
        placed[j, 1] = dot(offset, row(images.gradients[image], 2))
        placed[j, 2] = height * stretch
    return sign * cosine


@step
def _between_centres(first: Floats, second: Floats) -> Vector:
    """Three times the way from one triangle's centre to the other's."""
    total = minus(row(second, 0), row(first, 0))
    return along(
        along(total, 1.0, minus(row(second, 1), row(first, 1))), 1.0, minus(row(second, 2), row(first, 2))
    )


@step
def overlap(placed: Floats, polygons: Floats) -> int:
    """Leave in polygons[1] the part of the cell that `unfold` placed within the image. Returns its count."""
    s, s1, s2 = placed[0, 0], placed[1, 0] - placed[0, 0], placed[2, 0] - placed[0, 0]
    t, t1, t2 = placed[0, 1], placed[1, 1] - placed[0, 1], placed[2, 1] - placed[0, 1]
    count = clip(polygons[0], whole_triangle(polygons[0]), -s1, -s2, s, polygons[1])
    count = clip(polygons[1], count, -t1, -t2, t, polygons[0])
    return clip(polygons[0], count, s1 + t1, s2 + t2, 1 - s - t, polygons[1])


@kernel
def _measure(
    images: Triangles, carrier: Triangles, image: Ints, cell: Ints, travel: Floats,
    placed: Floats, polygons: Floats, heights: Floats, shares: Floats,
) -> None:  # fmt: skip
    """How far apart each pair is where it overlaps, or inf; and the overlap's share of the cell."""
    for pair in range(len(image)):
        heights[pair] = np.inf
        cosine = unfold(images, carrier, image[pair], cell[pair], placed)
        s = t = rest = 0.0
        for j in range(3):
            s, t, rest = (
                max(s, placed[j, 0]),
                max(t, placed[j, 1]),
                max(rest, 1 - placed[j, 0] - placed[j, 1]),
            )
        if not min(s, min(t, rest)) > 1e-9:
            continue
        count, total, greatest = overlap(placed, polygons), 0.0, 0.0
        for i in range(count):
            s, t = polygons[1, i, 0], polygons[1, i, 1]
            height = abs((1 - s - t) * placed[0, 2] + s * placed[1, 2] + t * placed[2, 2])
            total, greatest = total + height, max(greatest, height)
        if count and (cosine >= CREASE_COSINE or greatest <= HEIGHT_AT_CREASE * travel[image[pair]]):
            heights[pair], shares[pair] = total / count, area(polygons[1], count)
