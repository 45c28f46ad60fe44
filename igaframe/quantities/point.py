"""The value at a point, which the energy does not bound, as a weighted mean, which it does.

Let Phi be the `kernel` for the materials A0 at the point. Let the spline beta be 1 around the
point, and 0 on every side of a patch that does not hold it. Testing the equation with
K = beta Phi, and that of Phi with beta u, gives

    u(x0) = (grad Phi . A0 grad beta - c K, u) + (beta (A0 - A) grad Phi - Phi A grad beta, grad u)
            - (alpha K, u)_N + (f, K) + (h, K)_N

The last boxes around the point, the core, are left out of the integrals and bounded by formula.
"""

from functools import partial

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.splines.own_flux import OwnFlux
from igaframe.discretisation import SplineDataMesh
from igaframe.discretisation.sample import Pair
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.formulas import Function
from igaframe.geometry import Side
from igaframe.integration import walk
from igaframe.integration.assembly import times
from igaframe.integration.envelopes import Factor
from igaframe.interfaces.basis import Basis
from igaframe.quantities.functional import FLOATING, Formulas, Functional, NoBounds, Parts
from igaframe.quantities.kernel import Kernel, Power
from igaframe.quantities.site import Site
from igaframe.splines import Boxes, Mesh, Space, Spline

CLEARANCE = {2: 4.0, 3: 2.5}  # the distance of a box from the point, in widths of the box
FIRST_CORE = {2: 1e-4, 3: 3e-2}  # its radius, as a share of the distance at which beta falls
NARROWEST = 2.0**-48  # in the parameters
ALIKE = 1e-14  # relative: matrices this close count as multiples of each other
TOO_CLOSE = "The point all but lies on a side, corner or interface. Put it there, or further off."
UNANCHORED = "A derivative at a point has bounds only if a side has a Dirichlet or Robin condition."
GRADIENT = (
    "A derivative has bounds only at inner points of one constant material without reaction. At a "
    "corner or an interface it may be infinite or undefined."
)


class PointFunctional(Functional):
    """`basis` is the run's first. With a `derivative`, the kernel is that of the gradient."""

    def __init__(
        self, data: SplineDataMesh, site: Site, derivative: int | None, basis: Basis
    ) -> None:
        super().__init__(data)
        self.site, self.derivative, problem = site, derivative, data.problem
        if problem.domain.axisymmetric:
            raise NoBounds("A point of an axisymmetric problem has no bounds.")
        self._faces = [side for side in sorted(site.sides) if side in data.natural_sides]
        self._frozen = {patch: self._matrix_at_point(patch) for patch in site.patches}
        root, kappa = self._sectors()
        self._ratio = CLEARANCE[problem.dim] * np.linalg.cond(root)
        self._rest = self._cutoff(basis)  # 1 - beta
        mesh = self._rest.space.mesh
        cells = [mesh.region()[patch] for patch in site.patches]
        falling = [boxes[~self._on_plateau(boxes)] for boxes in cells]
        distances = np.hstack([self._distances(boxes)[0] for boxes in falling])
        length = float(distances.min(initial=data.length))
        self.kernel = Kernel.of(site.x, root, kappa, length, derivative)
        self._radius = FIRST_CORE[problem.dim] * length / np.linalg.cond(root)
        faces = [mesh.side(*side) for side in self._faces]
        self._coarse = cells + [boxes for boxes in faces if self._is_singular(boxes)]

    # What the formula needs of the problem

    def _matrix_at_point(self, patch: int) -> Array:
        diffusion = self.data.problem.materials[patch].diffusion
        if diffusion.graphs is None or not np.isfinite(self._lipschitz(patch, self.site.rounding)):
            raise NoBounds("The diffusion is no smooth formula at the point. Draw patches there.")
        values = diffusion(self.site.x)
        return values * np.eye(len(self.site.x)) if diffusion.isotropic else values

    def _sectors(self) -> tuple[Array, float]:
        """L and kappa of the kernel."""
        site, problem = self.site, self.data.problem
        k = {p: abs(np.linalg.det(a)) ** (1 / problem.dim) for p, a in self._frozen.items()}
        shape, *others = (self._frozen[patch] / k[patch] for patch in k)
        if not all(np.abs(other - shape).max() <= ALIKE * shape.max() for other in others):
            raise NoBounds("Materials with different anisotropy meet at the point.")
        if not np.linalg.eigvalsh(shape)[0] > 0:
            raise NoBounds("The diffusion is not positive at the point.")
        joints = [j for j in problem.domain.interfaces if j.a in site.sides]
        walls = [*self._faces, *(j.a for j in joints if k[j.a.patch] != k[j.b.patch])]
        if self.derivative is not None:
            materials = [problem.materials[patch] for patch in k]
            if walls or any(
                m.diffusion.constant is None or m.reaction.constant != 0 for m in materials
            ):
                raise NoBounds(GRADIENT)
        if not all(map(site.is_flat, walls)):
            raise NoBounds("The point lies on a curved side or interface; move it slightly off.")
        if problem.dim == 3 and any(problem.conditions[s].alpha.constant != 0 for s in self._faces):
            raise NoBounds("In 3D a point on a Robin side has no bounds; move it slightly inside.")
        root = np.linalg.cholesky(shape)
        angles = site.angles(np.linalg.inv(root))
        if angles is None or site.sides & set(problem.domain.collapsed):
            raise NoBounds("The map of a patch is singular at the point; move it slightly off.")
        return root, sum(k[patch] * angle for patch, angle in angles.items())

    def _cutoff(self, basis: Basis) -> Spline:
        """1 - beta. The first mesh is refined until that is 0 in the cells at the point."""
        problem, mesh, site = self.data.problem, basis.mesh, self.site
        every = (Side(p, s) for p in range(len(problem.materials)) for s in range(2 * problem.dim))
        away = set(every) - site.sides
        while True:
            space = Space.truncated(mesh, basis.degrees)
            self._rest = Spline(space, 1.0 * space.dofs_on(away))
            near = [self._cells_at(mesh, *preimage) for preimage in site.preimages]
            if all(self._on_plateau(boxes).all() for boxes in near):
                return self._rest
            cells = mesh.cells[np.hstack([boxes.owner for boxes in near])]
            coarser, mesh = (
                mesh,
                mesh.split(cells.with_neighbours(mesh.grid, basis.degree // 2 + 1)),
            )
            if mesh is coarser:
                raise NoBounds(TOO_CLOSE)

    @staticmethod
    def _cells_at(mesh: Mesh, patch: int, params: Array) -> Boxes:
        boxes, t = mesh.region()[patch], params[:, None]
        return boxes[np.maximum(boxes.lower - t, t - boxes.upper).max(axis=0) <= 1e-15]

    def _on_plateau(self, boxes: Boxes) -> Array:
        """Whether beta is 1: B-splines are positive inside a cell, so the centre tells."""
        found = walk(self.site.domain, [boxes], 1, lambda b: b.apply("value", self._rest)[0] == 0)
        return np.hstack([np.zeros(0, bool), *(flags for _, flags in found)])

    # The core

    def fit(self, primal: OwnFlux, allowed: float) -> None:
        if any(set(part) & set(self.site.patches) for part in primal.hypotheses.floating):
            raise NoBounds(FLOATING if self.derivative is None else UNANCHORED)
        before, least = self._radius, 8 * self.data.finest * self.data.length
        while True:
            self.left_out, self.omitted = self._core(primal)
            error = self.left_out + self.omitted * primal.error.bound
            if error <= allowed and np.isfinite(error) or self._radius / 4 < least:
                break
            self._radius /= 4
        if not np.isfinite(error):
            raise NoBounds("The data are unbounded at the point, as far as their formulas show.")
        if self._radius < before or not self.pieces:
            self.pieces = {(b.patch, b.face): self._graded(b) for b in self._coarse}

    def _core(self, primal: OwnFlux) -> tuple[float, float]:
        """`left_out` and `omitted`, by Hölder on a whole ball for each patch and side."""
        problem, constants, radius = self.data.problem, primal.hypotheses.constants, self._radius
        largest, size = np.abs(primal.w.local).max(), self.kernel.size
        left_out = omitted = 0.0
        for boxes in self._coarse:
            dim = problem.dim - (boxes.face is not None)
            loads, reaction = (sum(map(self._largest, group)) for group in self._data_on(boxes))
            if loads or reaction:
                left_out += (loads + reaction * largest) * size.norm(1, dim, radius)
            if reaction:
                constant = constants.friedrichs if boxes.face is None else constants.trace
                omitted += constant * reaction * size.norm(2, dim, radius)
            if boxes.face is None and (lipschitz := self._lipschitz(boxes.patch, radius)):
                # |A0 - A| <= lipschitz s, and ||grad phi|| <= |||phi||| / sqrt(ellipticity)
                slope = Power(lipschitz * self.kernel.slope.size, self.kernel.slope.order - 1)
                share = slope.norm(2, dim, radius) / np.sqrt(constants.ellipticity)
                left_out, omitted = left_out + share * primal.norm, omitted + share
        return left_out, omitted

    def _data_on(self, boxes: Boxes) -> tuple[tuple[Function, ...], tuple[Function, ...]]:
        """The loads and the reaction there."""
        problem = self.data.problem
        if boxes.face is None:
            return problem.materials[boxes.patch].loads, problem.materials[boxes.patch].coefficients
        condition = problem.conditions[Side(boxes.patch, boxes.face)]
        return condition.values, (condition.alpha,)

    def _is_singular(self, boxes: Boxes) -> bool:
        """Whether any term is left where beta is 1."""
        varying = self.data.problem.materials[boxes.patch].diffusion.constant is None
        data = (f for group in self._data_on(boxes) for f in group)
        return (varying and boxes.face is None) or any(f.constant != 0 for f in data)

    def _largest(self, function: Function, radius: float | None = None) -> float:
        """A bound on its size in the core. That of a callable is sampled, as a caveat says."""
        x, radius = self.site.x[:, None], radius or self._radius
        if not function.is_formula:
            return 2 * float(np.abs(function(x))[0])
        low, high, _ = function.enclose(x - radius, x + radius)
        return float(np.nan_to_num(np.maximum(-low, high)[0], nan=np.inf, posinf=np.inf))

    def _lipschitz(self, patch: int, radius: float) -> float:
        """Of the diffusion, in the Frobenius norm, near the point. Infinite unless it is smooth."""
        x, squares = self.site.x[:, None], 0.0
        for entry in self.data.problem.materials[patch].diffusion.all_entries:
            if entry.constant is None:
                reach = radius + 4 * self.site.rounding  # takes in a switch through the point
                if entry.enclose(x - reach, x + reach).rough[0] != 0:
                    return np.inf
                squares += sum(self._largest(slope, reach) ** 2 for slope in entry.partials)
        return float(np.sqrt(squares))

    # Boxes on which the kernel is analytic

    def _distances(self, boxes: Boxes) -> tuple[Array, Array]:
        """About how far the centres (n,) are from the point, and the boxes' sides (d, n)."""
        x, jacobian = self.site.domain.patches[boxes.patch].evaluate(boxes.centre)
        distance = np.linalg.norm(x - self.site.x[:, None], axis=0)
        return distance, np.linalg.norm(jacobian, axis=0) * boxes.width

    def _graded(self, boxes: Boxes) -> Boxes:
        plateau = self._on_plateau(boxes)
        done = [boxes[plateau]] if not self._is_singular(boxes) else []
        todo = [(boxes[~plateau], 0.0)] + [(boxes[plateau], self._radius)] * (not done)
        for boxes, radius in todo:
            while len(boxes):
                distance, sides = self._distances(boxes)
                due = (self._ratio * sides > distance) & (sides >= sides.max(axis=0) / 2)
                due &= distance + sides.sum(axis=0) / 2 > 0.7 * radius
                if (due & (boxes.width < NARROWEST)).any():
                    raise NoBounds(TOO_CLOSE)
                done.append(boxes[~due.any(axis=0)])
                kinds = [kind for kind in np.unique(due, axis=1).T if kind.any()]
                halves = [boxes[np.equal(due.T, kind).all(axis=1)].halved(kind) for kind in kinds]
                boxes = Boxes.grouped(halves)[0] if halves else boxes[:0]
        return Boxes.grouped(done)[0]

    # The integrands

    def parts(self, sample: SplineSample, bounded: bool = True) -> Parts:
        boxes, (rest, falling) = sample.batch.boxes, sample.function(self._rest)
        singular, formula = self._is_singular(boxes), self.kernel.formula
        dead = np.abs(rest.values).max(axis=0) == 0
        if singular:
            dead &= self._in_core(sample, bounded)
        slopes = () if sample.on_face else formula.partials[: sample.batch.dim]
        formulas = Formulas(self.data, sample, [formula, *slopes], bounded, dead)
        phi, beta = formulas.scalar(formula), sample.one - rest
        tested = phi * beta
        q = -1.0 * (sample.reaction * tested)
        if sample.on_face:
            return Parts(Pair(q, sample.operand()), tested)
        frozen = self._frozen[boxes.patch]
        a0 = Factor(partial(times, frozen[..., None, None]), float(np.linalg.norm(frozen, 2)))
        slope, along_slope = formulas.vector(slopes)
        q, vector = q - along_slope * (a0 * falling), phi * (sample.diffusion * falling)
        if sample.values.material.diffusion.constant is None:
            vector = vector + a0 * (slope * beta) - sample.diffusion * (slope * beta)
        return Parts(Pair(q, vector), tested)

    def _in_core(self, sample: SplineSample, bounded: bool) -> Array:
        x = self.site.x[:, None]
        if bounded:
            cover = self.data.cover(sample.batch.boxes)
            farthest = np.maximum(x - cover.low, cover.high - x)
        else:
            farthest = np.abs(sample.batch.x - x[..., None]).max(axis=1)
        return np.linalg.norm(farthest, axis=0) <= self._radius
