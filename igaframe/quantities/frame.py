"""Coordinates y about a point in which its materials are isotropic and its sides are flat.

Let the diffusion at the point be k L L^T in each patch, with one matrix L of determinant 1. Where
the sides and interfaces through the point are flat, y = L^-1 (x - x0). Otherwise the frame is
`straightened`: in each sector y = M (t - t0), with the parameters t and M = L^-1 J(t0). Then
T = L^-1 J M^-1 is the Jacobian of the true offset in y. It is I at the point.
"""

from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation import SplineDataMesh
from igaframe.formulas.cover import RADII
from igaframe.geometry import Side, bernstein
from igaframe.geometry.pieces import Pieces, bezier_nets
from igaframe.integration import Batch
from igaframe.integration.map_envelopes import WITH_ZERO, deviation
from igaframe.integration.maps import charts_of
from igaframe.quantities.functional import NoBounds
from igaframe.quantities.site import Site, cone_angle
from igaframe.quantities.sized import NOTHING, Sized
from igaframe.splines import Boxes

ALIKE = 1e-14  # relative: matrices this close count as multiples of each other
SINGULAR = "The map of a patch is singular at the point; move it slightly off."


class Offset(NamedTuple):
    """y and 1 / |y| on n boxes, or on the ball in n sectors. |y . y| is at least `near` squared.

    `shear` is T - I, and `coshear` is det T T^-T - I. On the axis of a body of revolution,
    1 + `swell` is the radius by y over the true one.
    """

    sector: Array
    k: Array
    y: Sized
    inverse: Sized
    near: Array | float
    shear: Sized = NOTHING
    coshear: Sized = NOTHING
    swell: Sized = NOTHING


class Reach(NamedTuple):
    """`near` <= |y| <= `far` on n boxes. Complex parameters move y by `moved` (radii, d, n)."""

    near: Array
    far: Array
    moved: Array


class Wedge(NamedTuple):
    """A planar sector from the unit ray `start` leftwards to `end`, with the `sides` on those."""

    sector: int
    k: float
    start: Array
    end: Array
    angle: float
    sides: tuple[Side | None, Side | None]


class Frame:
    """`root` is L. Arrays by sector have that as their last axis.

    It is `linear` if y is M (t - t0), and `curved` if T then differs from I. Otherwise each patch
    counts as one sector that may fill the whole ball.
    """

    def __init__(self, data: SplineDataMesh, site: Site) -> None:
        self.data, self.site, self.dim = data, site, len(site.x)
        self.frozen = {patch: self._matrix_at_point(patch) for patch in site.patches}
        self.k = {p: abs(np.linalg.det(a)) ** (1 / self.dim) for p, a in self.frozen.items()}
        shape, *others = (self.frozen[patch] / k for patch, k in self.k.items())
        if not (np.isfinite(shape).all() and np.linalg.eigvalsh(shape)[0] > 0):
            raise NoBounds("The diffusion is not positive at the point.")
        if not all(np.abs(other - shape).max() <= ALIKE * shape.max() for other in others):
            raise NoBounds("Materials with different anisotropy meet at the point.")
        isotropic = np.abs(shape - np.eye(self.dim)).max() <= ALIKE
        self.root = np.eye(self.dim) if isotropic else np.linalg.cholesky(shape)
        self.unroot = np.linalg.inv(self.root)
        self.stretch, self.shrink = np.linalg.norm(self.root, 2), np.linalg.norm(self.unroot, 2)
        self.on_axis = site.domain.axisymmetric and site.x[0] <= site.rounding
        self.linear = self.curved = False
        self.patches, self.largest = np.array(site.patches), np.inf
        self.angles = np.full(len(self.patches), 2 * np.pi * (self.dim - 1))
        self._affine = site.sectors is not None and all(map(site.is_affine, site.patches))
        if self._affine:
            self.straighten()

    def _matrix_at_point(self, patch: int) -> Array:
        diffusion, x = self.data.problem.materials[patch].diffusion, self.site.x[:, None]
        reach = 5 * self.site.rounding  # takes in a switch through the point
        if diffusion.graphs is None or any(
            entry.constant is None and entry.enclose(x - reach, x + reach).rough[0] != 0
            for entry in diffusion.all_entries
        ):
            raise NoBounds("The diffusion is no smooth formula at the point. Draw patches there.")
        values = diffusion(self.site.x)
        return values * np.eye(self.dim) if diffusion.isotropic else values

    def straighten(self) -> None:
        """From now on, take y from the parameters."""
        if self.site.sectors is None:
            raise NoBounds(SINGULAR)
        self.linear, self.curved = True, not self._affine
        self.patches, self.origins, self.signs, jacobians = (
            np.stack(field, axis=-1) for field in zip(*self.site.sectors)
        )
        self.maps = np.einsum("ij,jks->iks", self.unroot, jacobians)  # M
        stacked = np.moveaxis(self.maps, -1, 0)
        self.unmaps = np.moveaxis(np.linalg.inv(stacked), 0, -1)
        self.volumes = np.abs(np.linalg.det(stacked))
        self.edges = self.maps * self.signs / np.linalg.norm(self.maps, axis=0)
        self.angles = np.array([cone_angle(edges) for edges in np.moveaxis(self.edges, -1, 0)])
        # For each sector, its side on the axis, or -1.
        axis = [[s.side for s in own if s in self.site.domain.axis] for own in self.sides]
        self._axis = np.array([[*own, -1][0] for own in axis])
        if self.curved:
            self._bound_curvature()

    @property
    def sides(self) -> list[list[Side | None]]:
        """By sector and direction, the side of its patch that holds the point."""
        return [
            [Side(patch, 2 * k + int(t)) if t in (0, 1) else None for k, t in enumerate(origin)]
            for patch, origin in zip(self.patches.tolist(), self.origins.T)
        ]

    def wedges(self) -> list[Wedge]:
        """The sectors about a point on the boundary of a planar domain, from side to side."""
        found = []
        for s, (patch, sides) in enumerate(zip(self.patches, self.sides)):
            i, j = (0, 1) if np.linalg.det(self.edges[..., s]) > 0 else (1, 0)
            rays = self.edges[:, i, s], self.edges[:, j, s]
            found.append(Wedge(s, self.k[patch], *rays, self.angles[s], (sides[j], sides[i])))
        first = next(w for w in found if w.sides[0] in self.site.domain.boundary_sides)
        return sorted(
            found,
            key=lambda w: (
                np.angle(complex(*(w.start + w.end)) / complex(*first.start)) % (2 * np.pi)
            ),
        )

    # Boxes

    def sector_of(self, boxes: Boxes) -> Array:
        """Any will do for a box in another patch."""
        score = 4.0 * (boxes.patches != self.patches[:, None])
        if self.linear:
            steps = boxes.centre[:, None] - self.origins[..., None]
            score += np.abs(steps).max(axis=0) + 2 * (steps * self.signs[..., None] < 0).any(axis=0)
        return score.argmin(axis=0)

    def reach(self, boxes: Boxes, radii: int = 1) -> Reach:
        """A step z m along a real vector leaves |y . y| >= (|y| - |z m|)^2. For any complex step
        that holds with sqrt(2) times its length."""
        if self.linear:
            sector = self.sector_of(boxes)
            maps = self.maps[..., sector]
            steps = boxes.lower - self.origins[:, sector] + boxes.width / 2
            centre, sides = (maps * steps).sum(axis=1), maps * boxes.width
            moved = RADII[:radii, None, None] * np.linalg.norm(sides, axis=0)
        else:
            cover = self.data.cover(boxes, radii)
            centre = self.unroot @ (cover.centre - self.site.x[:, None])
            sides = self.unroot[..., None] * (cover.high - cover.low)
            moved = np.sqrt(2) * self.shrink * np.linalg.norm(cover.spread, axis=0)
        distance = np.linalg.norm(centre, axis=0)
        towards = centre / np.maximum(distance, np.finfo(float).tiny)
        near = distance - np.abs((towards[:, None] * sides).sum(axis=0)).sum(axis=0) / 2
        far = distance + np.linalg.norm(sides, axis=0).sum(axis=0) / 2
        return Reach(near.clip(0), far, moved)

    def on(self, batch: Batch, bounded: bool) -> tuple[Offset, Array]:
        """With about the largest |y| on each box. Unless `bounded`, only the values are right."""
        boxes, sector = batch.boxes, self.sector_of(batch.boxes)
        if self.linear:  # from the corners, which keeps the digits of a small offset
            nodes = bernstein.tensor_grid([points for points, _ in batch.rules])[..., None]
            steps = (boxes.lower - self.origins[:, sector])[:, None] + nodes * batch.width[:, None]
            y = np.einsum("ikn,kqn->iqn", self.maps[..., sector], steps)
        else:
            y = np.tensordot(self.unroot, batch.x - self.site.x[:, None, None], 1)
        r = np.sqrt(np.einsum("iqn,iqn->qn", y, y))
        near = far = farthest = r.max(axis=0)
        if bounded:
            nearest, farthest, moved = self.reach(boxes, len(RADII))
            moved = np.concatenate([np.zeros_like(moved[:1]), moved])
            near, far = (nearest - moved).clip(0), farthest + moved
        at = Offset(sector, self._k(sector), Sized(y, far, 1), Sized(1 / r, 1 / near, -1), near)
        if self.curved and self.on_axis:
            ratio = self.root[0] @ y.swapaxes(0, 1) / batch.x[0]
            at = at._replace(
                swell=Sized(ratio - 1, self._swell(boxes, sector) if bounded else 0, 1)
            )
        if self.curved and boxes.face is None:
            shear, coshear = self._shears(batch, sector, bounded)
            at = at._replace(shear=shear, coshear=coshear)
        return at, farthest

    def ball(self, radius: float) -> Offset:
        """Only the sizes are right. The radius is at most the `largest`."""
        sector, y = np.arange(len(self.patches)), np.ones((self.dim, 1, 1))
        at = Offset(
            sector, self._k(sector), Sized(y, radius, 1), Sized(1.0, 1 / radius, -1), radius
        )
        if not self.curved:
            return at
        e = self._curvature * radius
        at = at._replace(
            shear=Sized(y[None], e, 1), coshear=Sized(y[None], (1 + e) ** (self.dim - 1) - 1, 1)
        )
        if not self.on_axis:
            return at
        share = self._swelling * radius
        return at._replace(swell=Sized(1.0, share / (1 - share), 1))

    def _k(self, sector: Array) -> Array:
        return np.array([self.k[patch] for patch in self.patches])[sector]

    # How far a curved patch is from its tangent map

    def _shears(self, batch: Batch, sector: Array, bounded: bool) -> tuple[Sized, Sized]:
        unmaps, eye = self.unmaps[..., sector], np.eye(self.dim)[..., None, None]
        t = np.einsum("ijqn,jkn->ikqn", np.tensordot(self.unroot, batch.jacobian, 1), unmaps)
        back = np.einsum("ijn,jkqn->kiqn", self.maps[..., sector], batch.inverse)
        cofactors = np.tensordot(self.root.T, back, 1) * (batch.det / self.volumes[sector])
        e: Array | float = 0.0
        if bounded:
            e = _quotient(*self._shear_nets(batch.boxes, sector), self.dim)
        return Sized(t - eye, e, 1), Sized(cofactors - eye, (1 + e) ** (self.dim - 1) - 1, 1)

    def _shear_nets(self, boxes: Boxes, sector: Array) -> tuple[Array, Array]:
        """The Bernstein coefficients of W^2 (T - I), (*orders, d^2, n), and of W^2 on the boxes."""
        dim, count = boxes.lower.shape
        charts, start, stop, which = charts_of(self.site.domain, boxes).distinct_spans(boxes.centre)
        pieces = Pieces(charts, start, stop)
        square = pieces.weight_power(2) if pieces.rational else pieces.weight
        nets = [pieces.jacobian_numerator(i, k) for i in range(dim) for k in range(dim)]
        nets = [bernstein.elevated(net, square.shape[:-1])[..., which] for net in (*nets, square)]
        ends = ((c - start[:, which]) / pieces.widths[:, which] for c in (boxes.lower, boxes.upper))
        net = bernstein.restricted(np.concatenate(nets, -1), *(np.tile(c, len(nets)) for c in ends))
        net = net.reshape(-1, len(nets), count)
        t = np.einsum("ij,cjkn->cikn", self.unroot, net[:, :-1].reshape(-1, dim, dim, count))
        t = np.einsum("cikn,kln->ciln", t, self.unmaps[..., sector])
        shear = t - np.eye(dim)[..., None] * net[:, None, -1:]
        orders = square.shape[:-1]
        return shear.reshape(*orders, -1, count), net[:, -1].reshape(*orders, count)

    def _swell(self, boxes: Boxes, sector: Array) -> Array:
        """Bounds on (p - x) / x for the radius p by y. At the axis both are divided by t."""
        points, weights = bezier_nets(charts_of(self.site.domain, boxes), boxes.lower, boxes.upper)
        corners = np.array([boxes.lower, boxes.upper]) - self.origins[:, sector]
        parts = corners * np.einsum("j,jkn->kn", self.root[0], self.maps[..., sector])
        model = bernstein.product(parts[:, None, 0] + parts[None, :, 1], weights[..., 0, :])
        true = bernstein.elevated(points[..., 0, :] * weights[..., 0, :], model.shape[:2])
        for side in set(self._axis.tolist()) - {-1}:
            k, end = divmod(side, 2)
            at = (self._axis[sector] == side) & ((boxes.lower, boxes.upper)[end][k] == end)
            for net in (model, true) if at.any() else ():
                quotient = bernstein.divided(net[..., at], k, end)
                net[..., at] = bernstein.elevated(quotient, model.shape[:2])
        return _quotient((model - true)[..., None, :], true, 2)

    def _bound_curvature(self) -> None:
        """Find the `_curvature` c with ||T - I|| <= c |y| up to the `largest` |y|, by sector."""
        domain, count = self.site.domain, len(self.patches)
        self._curvature, rows = np.empty(count), np.linalg.norm(self.unmaps, axis=1)
        for s, patch in enumerate(self.patches.tolist()):
            origin, signs = self.origins[:, s], self.signs[:, s]
            ahead = [
                (b - t) * sign for b, t, sign in zip(domain.patches[patch].breaks, origin, signs)
            ]
            width = np.array([min(steps[steps > 0].min(), 1 / 32) for steps in ahead])
            lower, upper = np.sort([origin, origin + signs * width], axis=0)[..., None]
            shear, square = self._shear_nets(
                Boxes(patch, lower, upper, np.zeros(1, int)), np.array([s])
            )
            slopes = [bernstein.derivative(shear, k) / width[k] for k in range(self.dim)]
            steepest = [np.linalg.norm(slope, axis=-2).max() for slope in slopes]
            self._curvature[s] = rows[:, s] @ steepest / square.min()
            self.largest = min(self.largest, (width / rows[:, s]).min())
        rate = self._curvature * self.stretch * self.shrink
        if self.on_axis:
            # Go to y along the axis, where x = p = 0, and then along the other unit edges. With
            # steps a along all edges, |x - p| <= ||L|| c sum(a) sum(a off the axis).
            radii = np.einsum("j,jks->ks", self.root[0], self.edges)
            radii[1 - self._axis[self._axis >= 0] // 2, self._axis >= 0] = np.inf
            path = np.sqrt(2) / np.linalg.svd(np.moveaxis(self.edges, -1, 0))[1][:, -1]
            if not radii.min() > 1e-7:
                raise NoBounds("A side is tangent to the axis at the point.")
            self._swelling = self.stretch * self._curvature * path / radii.min(axis=0)
            self.largest, rate = self.largest / path.max(), np.maximum(rate, self._swelling)
        self.largest = min(self.largest, 0.1 / (rate.max() or np.finfo(float).tiny))


def _quotient(vector: Array, divisor: Array, dim: int) -> Array:
    """Bounds (1 + radii, d, n) from coefficients (*orders, m, n) and positive (*orders, n)."""
    above = bernstein.extremes(np.linalg.norm(vector, axis=-2), dim)[1]
    above = above + np.linalg.norm(deviation(vector, dim, WITH_ZERO), axis=2)
    below = bernstein.extremes(divisor, dim)[0] - deviation(divisor, dim, WITH_ZERO)
    return np.where(below > 0, above / below, np.inf)
