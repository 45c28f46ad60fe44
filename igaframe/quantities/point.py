"""A value or derivative at a point, which the energy does not bound, as a `Pole`, which it does.

Here the kernel is chosen for the sides and materials that meet at the point.
"""

from dataclasses import replace

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.splines.own_flux import OwnFlux
from igaframe.discretisation import SplineDataMesh
from igaframe.formulas import Function
from igaframe.geometry import Side
from igaframe.interfaces.basis import Basis
from igaframe.quantities.cutoff import Cutoff, cells_of, cutoffs
from igaframe.quantities.frame import SINGULAR, Frame
from igaframe.quantities.functional import FLOATING, NoBounds
from igaframe.quantities.kernel import Bend, Drift, Source, Term
from igaframe.quantities.level import volume_of
from igaframe.quantities.pole import Model, Pole
from igaframe.quantities.singular import SingularFunctional
from igaframe.quantities.site import Site, cone_angle

HORIZON = 4.0  # times the distance at which a kernel's second term is as large as its first
EXACT = 1e-13  # a share of a vector that is due to rounding
GRADIENT = (
    "A derivative has bounds inside a smooth material, along a flat interface, and on a flat side "
    "that is insulated or held at a constant. At a corner or across an interface it may be "
    "infinite or undefined."
)


class PointFunctional(SingularFunctional):
    """`basis` is the run's first. With a `derivative`, the kernel is that of the gradient."""

    def __init__(
        self, data: SplineDataMesh, site: Site, derivative: int | None, basis: Basis
    ) -> None:
        self.site, self.derivative = site, derivative
        meeting = Meeting(data, site)
        frame, source = meeting.frame, meeting.source(derivative)
        alphas = meeting.alphas() if meeting.robin else None
        rates = [np.linalg.norm(source.tilt), np.sqrt(abs(source.reaction) / min(frame.k.values()))]
        if alphas is not None:
            rates.append((alphas * frame.stretch / [frame.k[p] for p in frame.patches]).max())
        [cutoff] = cutoffs(basis, [frame], HORIZON / max(rates) if any(rates) else np.inf)
        source = replace(source, length=fall_of(frame, cutoff))
        terms: list[Term] = [source]
        if alphas is not None:
            terms.append(meeting.correction(source, alphas))
        model = Model(
            terms,
            source.tilt,
            order=1 if derivative is None else 2,
            reaction=source.reaction,
            alpha=None if alphas is None else np.abs(alphas).max(),
            datum=meeting.datum,
        )
        pole = Pole(frame, model, cutoff, source.length)
        super().__init__(data, [pole], site.patches, {*site.boundary} & {*data.natural_sides})

    def fit(self, primal: OwnFlux, allowed: float) -> None:
        if any(set(part) & set(self.site.patches) for part in primal.hypotheses.floating):
            if self.derivative is None and not self.anchored:
                raise NoBounds(FLOATING)
            if self.poles[0].background is None:
                volume = volume_of(self.data, self.site.patches).low
                self.poles[0].background = primal.hypotheses.imbalance / np.sqrt(volume)
        super().fit(primal, allowed)


def fall_of(frame: Frame, cutoff: Cutoff) -> float:
    """About the least |y| at which beta falls."""
    cells = (cells_of(cutoff.rest.space.mesh, [patch]) for patch in frame.site.patches)
    falling = filter(len, (boxes[~cutoff.plateau[boxes.owner]] for boxes in cells))
    middles = [(near + far).min() / 2 for near, far, _ in map(frame.reach, falling)]
    return float(min([frame.data.length, *middles]))


class Meeting:
    """The `faces` on the boundary and the material interfaces, together `walls`, at a point."""

    def __init__(self, data: SplineDataMesh, site: Site) -> None:
        self.site, self.problem, self.frame = site, data.problem, Frame(data, site)
        k, conditions = self.frame.k, self.problem.conditions
        self.faces = {side: conditions[side] for side in site.boundary}
        joints = [j for j in site.domain.interfaces if j.a in site.sides]
        self.walls = [*self.faces, *(j.a for j in joints if k[j.a.patch] != k[j.b.patch])]
        self.flat = all(map(site.is_flat, self.walls))
        self.dim, self.datum = self.problem.dim + self.frame.on_axis, 0.0
        natural = [c for c in self.faces.values() if c.kind != "dirichlet"]
        self.robin = any(condition.alpha.constant != 0 for condition in natural)
        self._alphas: dict[Side | None, float] = {
            side: self._at_point(c.alpha) for side, c in self.faces.items()
        }
        if self.dim == 2 and site.sectors is None:  # there the kernel can do without a correction
            self.robin = False
        if self.robin or not self.flat:
            self.frame.straighten()

    def source(self, derivative: int | None) -> Source:
        frame, (tilt, is_whole) = self.frame, self._tilt()
        kappa = sum(frame.k[patch] * angle for patch, angle in self._angles())
        if self.site.domain.axisymmetric and not frame.on_axis:
            kappa *= 2 * np.pi * self.site.x[0]
        if derivative is None:
            return Source(self.dim, kappa, 1.0, tilt)
        along = self._along(derivative)
        functions = [self.problem.materials[patch].reaction for patch in frame.k]
        reactions = set(map(self._at_point, functions))
        if not (is_whole and len(reactions) == 1 and all(f.is_formula for f in functions)):
            raise NoBounds(
                "A derivative has bounds only where the reaction is one formula, and the diffusion "
                "is a constant matrix times a smooth function that does not change towards a side."
            )
        return Source(self.dim, kappa, 1.0, tilt, along, reactions.pop())

    def _angles(self) -> list[tuple[int, float]]:
        """Those of cones in y, with their patches. On the axis they are weighted by 2 pi x."""
        frame, cones = self.frame, self.site.cones()
        if cones is None:
            if self.walls or frame.on_axis:
                raise NoBounds(SINGULAR)
            return [(self.site.patches[0], 2 * np.pi * (self.dim - 1))]
        rays = [(patch, frame.unroot @ edges) for patch, edges in cones]
        rays = [(patch, edges / np.linalg.norm(edges, axis=0)) for patch, edges in rays]
        if not frame.on_axis:
            return [(patch, cone_angle(edges)) for patch, edges in rays]
        # The integral of the unit ray over its angle is the chord, turned by a right angle.
        across = np.array([-frame.root[0, 1], frame.root[0, 0]])
        return [(p, 2 * np.pi * abs(across @ (edges[:, 1] - edges[:, 0]))) for p, edges in rays]

    def _normals(self) -> Array:
        """Orthonormal rows in y that span the normals of the flat walls."""
        normals = np.reshape([self.site.normal(side) for side in self.walls], (-1, self.frame.dim))
        if not len(normals):
            return normals
        _, sizes, rows = np.linalg.svd(normals @ self.frame.root, full_matrices=False)
        return rows[sizes > EXACT * sizes[0]]

    def _tilt(self) -> tuple[Array, bool]:
        """The diffusion's relative gradient in y along the walls; and whether that is all of it."""
        frame, x = self.frame, self.site.x
        slopes, proportional = [], True
        for patch, frozen in frame.frozen.items():
            entries = self.problem.materials[patch].diffusion.all_entries
            values = frozen.ravel()[: len(entries)]
            gradients = np.array([entry.gradient(x[:, None])[:, 0] for entry in entries])
            slopes.append(values @ gradients / (values @ values))
            rest = np.abs(gradients - np.outer(values, slopes[-1])).max()
            proportional &= bool(rest <= EXACT * np.abs(gradients).max())
        if self.site.domain.axisymmetric and not frame.on_axis:
            slopes = [slope + np.array([1 / x[0], 0]) for slope in slopes]
        tilts, tilt = np.array(slopes) @ frame.root, np.zeros(frame.dim)
        if self.flat and not (self.robin or frame.on_axis) and np.isfinite(tilts).all():
            normals = self._normals()
            tilt = tilts[0] - tilts[0] @ normals.T @ normals
            tilt *= np.abs(tilt).max() > EXACT * np.abs(tilts).max()
        return tilt, proportional and np.abs(tilts - tilt).max() <= EXACT * np.abs(tilts).max()

    def _along(self, derivative: int) -> Array:
        """The direction in y, less the part in which the sides say that u does not change."""
        frame, along = self.frame, self.frame.unroot[:, derivative]
        if frame.on_axis and (derivative == 0 or self.walls):
            raise NoBounds("On the axis only dudy has bounds, and only inside one material.")
        if not self.walls:
            return along
        if not self.flat or self.robin or len(normals := self._normals()) > 1:
            raise NoBounds(GRADIENT)
        across = along @ normals.T @ normals
        if not self.faces:
            if np.abs(across).max() > EXACT * np.abs(along).max():
                raise NoBounds(GRADIENT)
            return along - across
        data = {
            (c.kind == "dirichlet", *(f.constant for f in c.values)) for c in self.faces.values()
        }
        (held, datum, *others), angle = data.pop(), sum(angle for _, angle in self._angles())
        smooth = not data and abs(angle / (np.pi * (self.dim - 1)) - 1) < 1e-6  # and no slit's tip
        if not smooth or datum is None or any(other != 0 for other in others):
            raise NoBounds(GRADIENT)
        if not held and (datum or any(c.alpha.constant != 0 for c in self.faces.values())):
            raise NoBounds(GRADIENT)
        self.datum = datum
        return across if held else along - across

    def _at_point(self, function: Function) -> float:
        return float(np.nan_to_num(function(self.site.x[:, None])[0], posinf=0.0, neginf=0.0))

    def alphas(self) -> Array:
        """The Robin coefficients at the point, by direction and sector."""
        return np.transpose([[self._alphas.get(s, 0.0) for s in own] for own in self.frame.sides])

    def correction(self, source: Source, alphas: Array) -> Term:
        """The term of the kernel for Robin sides."""
        frame, k = self.frame, np.array([self.frame.k[patch] for patch in self.frame.patches])
        if self.dim == 2:
            wedges = frame.wedges()
            rays = (wedges[0].sides[0], wedges[0].start), (wedges[-1].sides[1], wedges[-1].end)
            ends = [self._alphas[side] * np.linalg.norm(frame.root @ ray) for side, ray in rays]
            return Bend(source, wedges, np.array(ends))
        normals = np.einsum("kis,ij->kjs", frame.unmaps, frame.unroot) * frame.signs[:, None]
        lengths = np.linalg.norm(normals, axis=1)  # the normals point inwards
        if not frame.on_axis:
            return Drift(
                source, np.einsum("iks,ks->is", frame.maps, frame.signs * alphas * lengths) / k
            )
        # Only a drift along the axis has no divergence. It is one for all sectors.
        if len(self.faces) > 1:
            raise NoBounds("The body narrows to a point of the axis there, between Robin sides.")
        j, s = np.unravel_index(alphas.argmax(), alphas.shape)
        speed = alphas[j, s] and alphas[j, s] * lengths[j, s] / normals[j, 1, s]
        return Drift(source, np.outer(frame.unroot[:, 1], speed / k))
