"""Linear elasticity of a unit plate with stiff circular inclusions, by scikit-fem.

Plane stress, a unit traction along x on the right edge, rollers on the left edge, and curved
quadratic triangles that follow each inclusion's outline.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay, KDTree

from combiset.errors import InputError


@dataclass(frozen=True)
class Plate:
    """The material and the mesh. Their ``repr`` identifies the results."""

    radius: float = 0.056419
    contrast: float = 10.0  # Young's modulus of the inclusions over that of the matrix
    poisson: float = 0.3
    segments: int = 22  # around an inclusion; every other mesh size is in proportion

    def triangulate(self, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(n, 2) nodes and (t, 3) triangles, fine at the outlines and coarser away from them."""
        n = self.segments
        edge, coarse = 2 * np.pi * self.radius / n, 1 / n

        def rings(radius: float, count: int) -> np.ndarray:
            angles = 2 * np.pi * np.arange(count) / count
            ring = radius * np.column_stack([np.cos(angles), np.sin(angles)])
            return (centres[:, None] + ring).reshape(-1, 2)

        ticks = np.linspace(0, 1, 2 * n + 1)
        fine = np.stack(np.meshgrid(ticks, ticks), axis=-1)
        border, grid = fine[((fine == 0) | (fine == 1)).any(axis=-1)], fine[::2, ::2].reshape(-1, 2)
        nodes = np.vstack([border, centres, rings(self.radius, n)])
        # No node comes within half a segment of an outline, so Delaunay keeps its segments.
        layers = [(rings(self.radius - edge, n // 2), 0.7 * edge)]
        for offset, clearance in ((0.8, 0.6), (1.9, 0.9), (3.4, 1.3)):
            halos = np.split(rings(self.radius + offset * edge, n), len(centres))
            layers += [(halo, clearance * edge) for halo in halos]
        layers.append((grid, 0.7 * coarse))
        for layer, clearance in layers:
            inside = np.abs(layer - 0.5).max(axis=1) < 0.5 - 0.5 * edge
            nodes = np.vstack([nodes, layer[inside & (KDTree(nodes).query(layer)[0] > clearance)]])
        return nodes, Delaunay(nodes).simplices

    def stress(self, centres: np.ndarray) -> float:
        """The von Mises stress averaged over the inclusions, in units of the traction."""
        try:
            import skfem
        except ImportError:
            raise InputError(
                "the inclusions stand-in needs scikit-fem: install combiset[paper]"
            ) from None

        nodes, triangles = self.triangulate(centres)
        mesh = skfem.MeshTri2.from_mesh(skfem.MeshTri(nodes.T.copy(), triangles.T.copy()))
        nearest = KDTree(centres).query
        stiff = nearest(nodes[triangles].mean(axis=1))[0] < self.radius
        # Bend each edge between the two materials onto its circle.
        arcs = np.intersect1d(mesh.t2f[:, stiff], mesh.t2f[:, ~stiff])
        middles, centre = len(nodes) + arcs, centres[nearest(nodes[mesh.facets[0, arcs]])[1]].T
        outward = mesh.doflocs[:, middles] - centre
        mesh.doflocs[:, middles] = centre + self.radius * outward / np.hypot(*outward)
        basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP2()), intorder=2)
        modulus = np.where(stiff, self.contrast, 1.0)[:, None]

        def hooke(u: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            (xx, xy), (yx, yy) = u.grad
            nu, scale = self.poisson, modulus / (1 - self.poisson**2)
            return scale * (xx + nu * yy), scale * (yy + nu * xx), scale * (1 - nu) / 2 * (xy + yx)

        def work(u: Any, v: Any, _: Any) -> np.ndarray:
            xx, yy, xy = hooke(u)
            return xx * v.grad[0, 0] + yy * v.grad[1, 1] + xy * (v.grad[0, 1] + v.grad[1, 0])

        pulled = basis.boundary(lambda x: np.isclose(x[0], 1))
        load = skfem.LinearForm(lambda v, _: v[0]).assemble(pulled)
        rollers = basis.get_dofs(lambda x: np.isclose(x[0], 0)).all("u^1")
        held = np.append(rollers, basis.nodal_dofs[1, 0])  # one corner stops sliding along y
        stiffness = skfem.BilinearForm(work).assemble(basis)
        displacement = skfem.solve(*skfem.condense(stiffness, load, D=held), solver=_solve_spd)
        xx, yy, xy = hooke(basis.interpolate(displacement))
        von_mises = np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2)
        return float(np.average(von_mises[stiff], weights=basis.dx[stiff]))


def _solve_spd(matrix: Any, load: np.ndarray) -> np.ndarray:
    """A positive definite matrix needs no pivoting, which keeps the factors sparse."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve(load)
