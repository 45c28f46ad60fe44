"""A singular kernel at a point, cut off by a spline beta, as terms of a quantity.

Take K and G from `kernel`. In a curved `Frame` G is mapped by Piola, which keeps its divergence
and its flux through every face. In a body of revolution it is also divided by the radius. Testing
the equation with beta K, and integrating (beta G, grad u) by parts, leaves the terms

    (G . grad beta + beta (div G - c K), u) + (beta (G - A grad K) - K A grad beta, grad u)
        - (beta (G . n + alpha K), u)_N + (f, beta K) + (h, beta K)_N - (beta G . n, g)_D

which sum to what the singularity of G takes from u. A kernel that is singular on a Dirichlet side
takes it from u - g(x0). The last boxes around the point, the core, are left out of the integrals.
They are bounded by Hölder's inequality.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.splines.own_flux import OwnFlux
from igaframe.discretisation.sample import Pair
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.formulas import Function
from igaframe.formulas.cover import RADII
from igaframe.formulas.graph import AXES, ZERO, apply, number, total
from igaframe.geometry import Side
from igaframe.integration.envelopes import Factor, Hosts, logarithm
from igaframe.integration.operands import Operand
from igaframe.quantities import kernel
from igaframe.quantities.cutoff import TOO_CLOSE, Cutoff
from igaframe.quantities.frame import Frame, Offset
from igaframe.quantities.functional import Formulas, NoBounds, Parts
from igaframe.quantities.nearby import Nearby
from igaframe.quantities.sized import NOTHING, Sized
from igaframe.splines import Boxes

CLEARANCE = 0.88  # the least distance of a box from the point, in widths of the box
NARROWEST = 2.0**-48  # in the parameters


class Model(NamedTuple):
    """What the kernel is made for: the diffusion A0 (1 + `tilt` . y), and that `reaction`.

    With `order` 2 it is a derivative's, and the true diffusion must agree with this to that order.
    `alpha` is the largest Robin coefficient, if its flux cancels those. `datum` is g(x0), to
    within `doubt`.
    """

    terms: Sequence[kernel.Term]
    tilt: Array
    order: int = 1
    reaction: float = 0.0
    alpha: float | None = None
    datum: float = 0.0
    doubt: float = 0.0


class Core(NamedTuple):
    """For u = w + e, the core holds at most `fixed` + `slope` |||w|||_core + `omitted` |||e|||."""

    fixed: float
    slope: float
    omitted: float


class Pole:
    """`radius` is the core's, in y. beta falls near `length`, where the kernel's energy norm is
    about its `strength`. `dim` is 3 on the axis of a body of revolution.

    Where only fluxes are prescribed, `background` bounds the constant that balances the source.
    """

    background: float | None = None

    def __init__(self, frame: Frame, model: Model, cutoff: Cutoff, length: float) -> None:
        self.frame, self.model, self.cutoff, self.data = frame, model, cutoff, frame.data
        self.radius = min(kernel.SMALL * length, frame.largest)
        x0, self._revolved = frame.site.x, frame.site.domain.axisymmetric and not frame.on_axis
        self.dim, at = frame.dim + frame.on_axis, frame.ball(length)
        self._nearby = Nearby(frame, length)
        volume = self._nearby.girth * length**frame.dim
        self.strength = np.max(
            kernel.fields(model.terms[:1], at).slope.size * (at.k * volume) ** 0.5
        )
        if self._revolved:
            self.radius = min(self.radius, x0[0] / (4 * frame.stretch))
        self._ratio = Function(number(float(x0[0])) / apply("x") if self._revolved else 1)
        leaders = {self.data.leaders[patch]: patch for patch in frame.site.patches}
        own = {leader: self._mismatch(patch) for leader, patch in leaders.items()}
        self._mismatches = {patch: own[self.data.leaders[patch]] for patch in frame.site.patches}
        self._singular: dict[tuple[int, int | None], bool] = {}

    def _mismatch(self, patch: int) -> tuple[list[Function], Function | None]:
        """The entries of the model's diffusion less the true one; and the same for the reaction."""
        material, x0 = self.data.problem.materials[patch], self.frame.site.x
        diffusion, c, ratio = material.diffusion, material.reaction, self._ratio.graph
        assert ratio is not None
        slopes = self.frame.unroot.T @ self.model.tilt
        offsets = (apply(axis) - number(float(x)) for axis, x in zip(AXES, x0))
        growth = ratio * total(
            [number(1), *(number(float(s)) * o for s, o in zip(slopes, offsets))]
        )
        girth = np.eye(len(x0))[0] / x0[0] if self._revolved else 0.0
        entries, reaction = [], None
        if diffusion.constant is None or not np.allclose(slopes, girth, 0, 1e-15 * np.max(girth)):
            pairs = zip(self.frame.frozen[patch].flat, diffusion.all_entries)
            entries = [Function(number(float(a)) * growth - (f.graph or ZERO)) for a, f in pairs]
        if self.model.order == 2 and (c.constant is None or self._revolved and c.constant):
            reaction = Function(number(self.model.reaction) * ratio - (c.graph or ZERO))
        return entries, reaction

    def _vectors(self, at: Offset, own: kernel.Fields) -> tuple[Sized, Sized, Sized]:
        """G, grad K, and G less the model's diffusion times grad K; each times det T."""
        sheared = at.shear @ own.flux
        moved, turned = sheared + at.swell * (own.flux + sheared), at.coshear @ own.slope
        return (
            (at.k * (own.flux + moved)).mapped(self.frame.root),
            (own.slope + turned).mapped(self.frame.unroot.T),
            (at.k * (own.excess + moved - turned)).mapped(self.frame.root),
        )

    def _outflow(self, at: Offset, own: kernel.Fields, face: int) -> Sized:
        """G . n times the surface element."""
        if not own.leak:
            return NOTHING
        (k, end), frame = divmod(face, 2), self.frame
        normal = (2 * end - 1) * at.k * (frame.unmaps[k] * frame.volumes)[:, at.sector]
        flow = Sized.vector(normal) @ own.leak
        return flow + at.swell * flow

    # The integrands

    def terms(self, sample: SplineSample, bounded: bool) -> tuple[Parts, Operand] | None:
        """The parts, and div(beta G), which on a face is -beta G . n. None where all vanish."""
        batch, cells = sample.batch, sample.batch.hosts(self.cutoff.rest.space.mesh)
        plateau, dead = self.cutoff.plateau[cells], ~self.cutoff.support[cells]
        if dead.all():
            return None
        singular = self.is_singular(patch := int(batch.boxes.patches[~dead][0]), batch.boxes.face)
        if not singular and (dead | plateau).all():
            return None
        with np.errstate(all="ignore"):
            at, far = self.frame.on(batch, bounded)
            dead |= plateau & (far <= self.radius if singular else True)
            factor = partial(_factor, dead, Hosts.of(np.arange(len(dead)), 1.0 * (batch.width > 0)))
            return self._terms(sample, patch, at, partial(factor, bounded), bounded, dead)

    def _terms(
        self,
        sample: SplineSample,
        patch: int,
        at: Offset,
        factor: Callable[..., Factor | float],
        bounded: bool,
        dead: Array,
    ) -> tuple[Parts, Operand]:
        own, (rest, falling) = (
            kernel.fields(self.model.terms, at),
            sample.function(self.cutoff.rest),
        )
        entries, reaction = ([], None) if sample.on_face else self._mismatches[patch]
        functions = [self._ratio, *entries, *filter(None, [reaction])]
        formulas = Formulas(self.data, sample, functions, bounded, dead)
        ratio = formulas.scalar(self._ratio) if self._revolved else 1.0
        beta, value, nothing = sample.one - rest, factor(own.value), sample.operand()
        tested = value * beta
        if (face := sample.batch.boxes.face) is not None:
            outflow = factor(self._outflow(at, own, face))
            sink = -1.0 * (ratio * (sample.over_measure * (outflow * beta)))
            return Parts(Pair(sink - sample.reaction * tested, nothing), tested), sink

        volume = self.frame.volumes[at.sector] if self.frame.curved else 1.0
        over = sample.over_measure if self.frame.curved else 1.0
        flux, slope, defect = (volume * v for v in self._vectors(at, own))
        q = -1.0 * (ratio * (over * (factor(flux, True) * falling)))
        q = q + ratio * (factor(own.spill) * beta)
        sink = q + ratio * (self.model.reaction * tested)
        if self.model.order == 1:
            q = q - sample.reaction * tested
        elif reaction:
            q = q + formulas.scalar(reaction) * tested
        vector = value * (sample.diffusion * falling) + ratio * (over * (factor(defect) * beta))
        if entries:
            vector = vector + formulas.matrix(entries) * (over * (factor(slope) * beta))
        return Parts(Pair(q, vector), tested), sink

    # Boxes on which the kernel is analytic

    def is_singular(self, patch: int, face: int | None) -> bool:
        """Whether any term is left where beta is 1."""
        if (patch, face) not in self._singular:
            at = self.frame.ball(self.radius)
            own, problem = kernel.fields(self.model.terms, at), self.data.problem
            if face is None:
                data = (*problem.materials[patch].loads, problem.materials[patch].reaction)
                found = bool(self._mismatches[patch][0] or self._vectors(at, own)[2])
                found |= self.background is not None
            else:
                condition, found = problem.conditions[Side(patch, face)], bool(own.leak)
                data = () if condition.kind == "dirichlet" else (*condition.values, condition.alpha)
            self._singular[patch, face] = found or any(f.constant != 0 for f in data)
        return self._singular[patch, face]

    def graded(self, boxes: Boxes) -> Boxes:
        """Boxes that are owned by the cutoff's cells, halved towards the point."""
        alive, plateau = self.cutoff.support[boxes.owner], self.cutoff.plateau
        if alive.any() and not self.is_singular(int(boxes.patches[alive][0]), boxes.face):
            alive &= ~plateau[boxes.owner]
        done, boxes = [boxes[~alive]], boxes[alive]
        while len(boxes):
            near, far, moved = self.frame.reach(boxes)
            sides = moved[0] / RADII[0]
            due = (CLEARANCE * sides > near) & (sides >= sides.max(axis=0) / 2)
            due &= ~(plateau[boxes.owner] & (far <= 0.99 * self.radius))
            if (due & (boxes.width < NARROWEST)).any():
                raise NoBounds(TOO_CLOSE)
            kinds = 2 ** np.arange(len(due)) @ due
            done.append(boxes[kinds == 0])
            firsts = (np.argmax(kinds == kind) for kind in set(kinds.tolist()) - {0})
            halves = [boxes[kinds == kinds[i]].halved(due[:, i]) for i in firsts]
            boxes = Boxes.joined(halves) if halves else boxes[:0]
        return Boxes.joined(done)

    def around_core(self, boxes: Boxes) -> Boxes:
        """Those of the graded boxes that reach into the core."""
        boxes = boxes[self.cutoff.plateau[boxes.owner]]
        return boxes[self.frame.reach(boxes).near <= self.radius] if len(boxes) else boxes

    # The core

    def core(self, primal: OwnFlux) -> Core:
        frame, model, problem = self.frame, self.model, self.data.problem
        at, constants = frame.ball(self.radius), primal.hypotheses.constants
        own, e = kernel.fields(model.terms, at), np.max(at.shear.size)
        near = self._nearby
        near.reach = frame.stretch * (1 + e) * self.radius
        ratio, girth = near.inside(self._ratio), near.girth
        dim, largest = self.dim, np.abs(primal.w.local).max() + abs(model.datum)
        _, slope, defect = self._vectors(at, own)
        fixed, squares = 0.0, np.zeros(3)  # of the vector, the scalar and the load on the faces

        for patch in frame.site.patches:
            material, (entries, mismatch) = problem.materials[patch], self._mismatches[patch]
            measure = frame.angles * (frame.patches == patch) * girth / dim
            measure = measure * ((1 + e) * self.radius) ** frame.dim
            q = ratio * own.spill
            if model.order == 1:
                q = q + near.inside(material.reaction) * own.value
            elif mismatch:
                q = q + near.vanishing([mismatch], 1) * own.value
            load = near.inside(*material.loads) + abs(model.datum * model.reaction) * ratio
            load += self.background or 0.0
            fixed += (load * own.value + largest * q).norm(1, dim, measure).sum()
            vector = ratio * defect + near.vanishing(entries, model.order) * slope
            least = np.linalg.eigvalsh(frame.frozen[patch])[0]
            least -= near.vanishing(material.diffusion.all_entries, 1).size if vector else 0.0
            vector = (1 - e) ** -frame.dim / np.sqrt(max(least, constants.ellipticity)) * vector
            squares[:2] += [(v.norm(2, dim, measure) ** 2).sum() for v in (vector, q)]

        # A face's area is within (1 -+ ||L|| ||L^-1|| e)^(d - 1) of that under the tangent map.
        bulge = (1 - frame.stretch * frame.shrink * e) ** (1 - frame.dim)
        area = (2, np.pi)[frame.dim - 2] * girth * near.reach ** (frame.dim - 1)
        for side in frame.site.boundary:
            condition, measure = problem.conditions[side], area * (frame.patches == side.patch)
            leak = (ratio * bulge * frame.shrink * at.k) * (own.leak + at.swell * own.leak)
            if condition.kind == "dirichlet":
                change = near.along(side) if leak else NOTHING
                fixed += (change * leak).norm(1, dim - 1, measure).sum()
                continue
            q = leak + near.on_sides(condition.alpha) * own.value
            if model.alpha is not None:  # the leak is -alpha(x0) K + unmet, over the change of area
                change = bulge * (at.swell + near.vanishing([self._ratio], 1))
                change += Sized(1.0, bulge - 1, 1) if frame.curved else NOTHING
                rest = (model.alpha * change + near.vanishing([condition.alpha], 1)) * own.value
                rest += ratio * bulge * frame.shrink * own.unmet
                q = min(rest, q, key=lambda load: load.norm(2, dim - 1, np.ones(1)).max())
            load = near.on_sides(*condition.values) * own.value + largest * q
            fixed += load.norm(1, dim - 1, measure).sum()
            squares[2] += (q.norm(2, dim - 1, measure) ** 2).sum()
        norms = np.sqrt(squares)
        return Core(fixed, norms[0], float(norms @ [1, constants.friedrichs, constants.trace]))


def _factor(
    dead: Array, hosts: Hosts, bounded: bool, field: Sized, dot: bool = False
) -> Factor | float:
    """The product with a field that counts as 0 on `dead` boxes, or the `dot` product."""
    if not field:
        return 0.0
    values = np.where(dead, 0.0, field.values)
    apply = partial(np.einsum, "iqn,iqn->qn", values) if dot else partial(np.multiply, values)
    if not bounded:
        return Factor(apply, 1.0)
    size = np.broadcast_to(field.size, (1 + len(RADII), *hosts.depth.shape))
    size = np.where(dead, 0.0, np.where(np.isnan(size), np.inf, size))
    return Factor(apply, size[0, 0], 0.0, logarithm(size[1:]), hosts)
