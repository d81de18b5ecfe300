"""Where the mover's cells are laid on the carrier: their *images*.

A cell that is close to the carrier is kept parallel to itself, and only slides along its plane. It then keeps
its size at a crease, where nearest points would bunch up or part. A cell that is far, for its width, has its
corners put on the carrier, since its neighbours' images would otherwise not meet it.
"""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.geometry.cells import Cells, weld
from trimesh_emd.geometry.closest import Closest
from trimesh_emd.geometry.hat_mesh import within_parents
from trimesh_emd.geometry.measure import barycentric_gradients, interpolate
from trimesh_emd.geometry.vectors import along, dot, length, minus, put, row, times
from trimesh_emd.heuristics.first_aim import first_aim
from trimesh_emd.heuristics.surfaces.surface import Surface
from trimesh_emd.heuristics.surfaces.unfolding import Images, Triangles
from trimesh_emd.runtime.jit import kernel
from trimesh_emd.runtime.workers import Workers

# A vertex is close below the first share of its cells' width, and far above the second. By trial.
CLOSE, FAR = 0.15, 0.5
# Below this mean cosine between the two surfaces' normals, their winding says nothing. Arbitrary.
LEAST_AGREEMENT = 0.2


class Placement(NamedTuple):
    """The last five have a row for each vertex of the mover."""

    mover: Cells
    simplices: Ints
    surface: Surface
    normals: Floats
    width: Floats  # of the cells around the vertex
    aim: Floats  # the vertex, slid
    height: Floats  # its distance from the carrier, before it slid
    foot: Closest  # its place on the carrier
    anchor: Floats  # the same in space

    @classmethod
    def of(cls, mover: Cells, surface: Surface, cap: float, workers: Workers) -> "Placement":
        vertices, simplices = weld(mover.corners)
        aim = first_aim(vertices, mover, surface.cells, surface.nearest, cap, workers)
        foot, anchor = _landed(aim, surface, workers)
        return cls(mover, simplices, surface, *_shape_of(mover, simplices), aim, foot.distance, foot, anchor)

    def subdivided(self, finer: Cells, parent: Ints, surface: Surface, workers: Workers) -> "Placement":
        """For parts of the mover's cells, on other cells of the same carrier."""
        (vertices, simplices), corners = weld(finer.corners), self.mover.corners
        cell, weights = within_parents(barycentric_gradients(corners), corners, vertices, simplices, parent)
        aim, height, anchor = (
            interpolate(weights, own[self.simplices[cell]])
            for own in (self.aim, self.height[:, None], self.anchor)
        )
        return Placement(
            finer,
            simplices,
            surface,
            *_shape_of(finer, simplices),
            aim,
            height[:, 0],
            *_landed(anchor, surface, workers),
        )

    def slid(self, displacement: Floats, workers: Workers) -> "Placement":
        """By vectors at the vertices of the surface."""
        change = self.surface.mesh.hats(self.foot.cell, self.foot.weights) @ displacement
        foot, anchor = _landed(self.anchor + change, self.surface, workers)
        return self._replace(aim=self.aim + change, foot=foot, anchor=anchor)

    def images_per_cell(self) -> Floats:
        """About how many lie on each cell of the surface."""
        return np.bincount(self.foot.cell[self.simplices].ravel(), minlength=self.surface.cells.size) / 3

    def aimed_centres(self) -> Floats:
        return np.einsum("ncd->nd", self.aim.take(self.simplices, 0)) / 3

    def images(self, workers: Workers) -> Images:
        corners, surface = self.mover.corners, self.surface
        foot, landing = _landed(self.aimed_centres(), surface, workers)
        images, travel, detour = np.empty_like(corners), np.empty(len(corners)), foot.distance
        blend = np.clip((self.height / (self.width + 1e-100) - CLOSE) / (FAR - CLOSE), 0, 1)
        _lay(
            corners, self.simplices, self.normals, landing, self.aim, self.anchor, self.height, blend,
            images, travel, detour,
        )  # fmt: skip
        facing = np.einsum("nd,nd->n", self.normals, surface.normals.take(foot.cell, 0))
        agreement = float((facing * self.mover.mass).sum())
        return Images(
            Triangles.of(images), travel, detour, np.sign(agreement) * (abs(agreement) > LEAST_AGREEMENT)
        )


def _shape_of(mover: Cells, simplices: Ints) -> tuple[Floats, Floats]:
    """The cells' normals, and their width around each vertex."""
    own, vertex = Triangles.of(mover.corners), simplices.ravel()
    return own.normals, np.sqrt(np.bincount(vertex, np.repeat(own.widths**2, 3)) / np.bincount(vertex))


def _landed(points: Floats, surface: Surface, workers: Workers) -> tuple[Closest, Floats]:
    foot = surface.nearest.query(np.clip(np.nan_to_num(points), -2, 2), workers)
    return foot, surface.at(foot.cell, foot.weights)


@kernel
def _lay(
    corners: Floats, simplices: Ints, normals: Floats, landing: Floats, aim: Floats, anchor: Floats,
    height: Floats, blend: Floats, images: Floats, travel: Floats, detour: Floats,
) -> None:  # fmt: skip
    """`landing` is the point of the carrier under each cell's centre, and `detour` starts as its distance."""
    for cell in range(len(corners)):
        normal, moved, heights = row(normals, cell), 0.0, 0.0
        for c in range(3):
            vertex = simplices[cell, c]
            close = along(row(aim, vertex), dot(minus(row(landing, cell), row(aim, vertex)), normal), normal)
            image = along(times(1 - blend[vertex], close), blend[vertex], row(anchor, vertex))
            put(images[cell], c, image)
            moved, heights = moved + length(minus(image, row(corners[cell], c))), heights + height[vertex]
        detour[cell] = (detour[cell] + heights / 3) / 2
        travel[cell] = max(moved / 3, detour[cell])
