"""A domain: patches, the way they are joined, and the names of its boundary."""

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, place, unknown_name, whole_number
from igaframe.geometry import contact, cutting, junctions, matching, measures, names, selection
from igaframe.geometry.atlas import Atlas
from igaframe.geometry.breaks import common_breaks
from igaframe.geometry.foreign import as_patches
from igaframe.geometry.frozen import Frozen, read_only
from igaframe.geometry.jacobian import examine_jacobians
from igaframe.geometry.patch import Patch
from igaframe.geometry.patchwork import Patchwork
from igaframe.geometry.scale import Scale
from igaframe.geometry.sides import SIDE_TEXT, Interface, Side, as_side, handedness

PIECE = "piece "  # before "PATCH:SIDE", it means the side of that one piece of a cut patch

Named = Mapping[str, tuple[Side, ...]]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Domain(Frozen):
    """Patches joined along whole sides, checked to form a planar or solid region.

    `patches` is a `Patch` or a sequence of them; objects of splinepy, Splipy and geomdl will do.
    Interfaces are found from the geometry. Declared `interfaces`, as `Interface` or pairs of
    sides, are checked against it. `boundaries` maps names to sides, each a `Side` or
    "PATCH:SIDE"; a side named there is never joined, which is how to make a slit. `regions`
    maps names to patch numbers, for materials and quantities. A reader passes as `assumptions`
    what it took for granted in its file; every result repeats them.

    Straight sides that touch without matching are joined by cutting patches, and `with_sides` cuts
    them too. `self.patches` are then the pieces, but a patch number or "PATCH:SIDE" that selects
    something still means all that it did before.
    """

    MAX_PATCHES: ClassVar[int] = 10_000

    patches: tuple[Patch, ...]
    #: For each patch, the number of the one that it was cut from, or else its own.
    parents: tuple[int, ...]
    interfaces: tuple[Interface, ...]
    #: A bound on the distance between corresponding points of joined sides.
    mismatch: float
    #: A bound on the strain of the map that would close those gaps and collapse sides exactly.
    distortion: float
    #: The sides that are neither joined nor collapsed.
    boundary_sides: tuple[Side, ...]
    boundaries: dict[str, tuple[Side, ...]]
    regions: dict[str, tuple[int, ...]]
    #: For each collapsed side, the directions along which it does not move.
    collapsed: dict[Side, tuple[int, ...]]
    #: Per patch: the sign of det J, and whether det J vanishes on the closed patch.
    orientation: tuple[int, ...]
    degenerate: tuple[bool, ...]
    #: [patch][direction]: the knots of all tied directions, and s where the map is C^s at them.
    breaks: tuple[tuple[Array, ...], ...]
    smoothness: tuple[tuple[Array, ...], ...]
    #: (patches, d): equal for directions that interfaces tie together.
    direction_class: Array
    #: (2, d): a box that provably holds the domain.
    bounds: Array
    #: What voids a guarantee, and what is taken for granted.
    caveats: tuple[str, ...]
    assumptions: tuple[str, ...]
    #: The same patches in arrays, for work on many at once.
    patchwork: Patchwork
    #: The sides that face another across a slit or a crack.
    banks: frozenset[Side]
    #: In the domain of an axisymmetric problem x is the radius, and these sides lie on the axis.
    axisymmetric: bool = False
    axis: tuple[Side, ...] = ()

    def __init__(
        self,
        patches: Any,
        *,
        interfaces: Any = None,
        boundaries: Any = None,
        regions: Any = None,
        assumptions: Sequence[str] = (),
    ) -> None:
        self._set(caveats=(), assumptions=_checked_texts(assumptions), distortion=0.0)
        named = self._build(patches, interfaces, boundaries, regions)
        if (joined := self._with_junctions_joined(named)) is None:
            self._note_cracks(named)
        else:
            vars(self).clear()
            vars(self).update(vars(joined))

    @classmethod
    def restored(
        cls,
        patches: Sequence[Patch],
        *,
        parents: Sequence[int],
        interfaces: Any = None,
        boundaries: Any,
        regions: Any,
        caveats: Sequence[str],
        assumptions: Sequence[str],
        distortion: float,
    ) -> "Domain":
        """A domain derived from an earlier one. It is checked like any other, but never cut.

        Some doubts about the original can no longer be found in the patches, but they still hold.
        """
        self = cls.__new__(cls)
        self._set(caveats=(), assumptions=(), distortion=distortion)
        self._note_cracks(self._build(patches, interfaces, boundaries, regions))
        self._set(
            parents=_checked_parents(parents, len(self.patches)),
            caveats=_merged(caveats, self.caveats),
            assumptions=_merged(assumptions, self.assumptions),
        )
        return self

    def _build(self, patches: Any, interfaces: Any, boundaries: Any, regions: Any) -> Named:
        """Everything but the search for cracks. Returns the names that were given to sides."""
        atlas = Atlas(_checked_patches(patches))
        scale = Scale.of(atlas)
        _check_one_plane(atlas.patches, scale)
        named = names.given_names(boundaries, len(atlas), atlas.dim)
        self._set(
            regions=names.given_regions(regions, len(atlas)), parents=tuple(range(len(atlas)))
        )
        self._join(atlas, scale, interfaces, _all_of(named))
        self._orient()
        contact.refuse_overlap(self.patchwork)
        self._name(named)
        return named

    def _note(self, caveats: Sequence[str] = (), assumptions: Sequence[str] = ()) -> None:
        self._set(caveats=(*self.caveats, *caveats), assumptions=(*self.assumptions, *assumptions))

    def _note_cracks(self, named: Named) -> None:
        cracks = contact.find_cracks(self.patchwork, _all_of(named))
        self._note(cracks.caveats, cracks.assumptions)
        self._set(banks=cracks.banks)

    def _join(self, atlas: Atlas, scale: Scale, interfaces: Any, kept_open: set[Side]) -> None:
        collapsed, widths = matching.find_collapsed(atlas, scale)
        self._note_neglected(widths, kept_open)
        declared = _declared(interfaces, atlas.patches, kept_open, collapsed)
        gaps = matching.find_interfaces(atlas, scale, declared, kept_open | set(collapsed))
        closed = {face: gap for face, gap in gaps.items() if gap > scale.rounding}
        assumptions = [
            f"sides {face.a} and {face.b} differ by {gap:.1e} and are treated as joined"
            for face, gap in closed.items()
        ]
        common = common_breaks(atlas.patches, list(gaps))
        atlas = Atlas(common.patches) if common.shifts.any() else atlas
        taken = {side for face in gaps for side in (face.a, face.b)} | set(collapsed)
        sides = tuple(side for side in matching.all_sides(atlas) if side not in taken)
        self._set(
            patches=common.patches,
            interfaces=tuple(gaps),
            mismatch=max(gaps.values(), default=0.0),
            collapsed=collapsed,
            boundary_sides=sides,
            breaks=common.breaks,
            smoothness=common.smoothness,
            direction_class=common.direction_class,
            patchwork=Patchwork(atlas, scale, tuple(gaps), sides, common.breaks),
        )
        moves = {side: gap for face, gap in closed.items() for side in (face.a, face.b)} | widths
        self._set(distortion=max(self.distortion, _strain(self.patchwork, moves, common.shifts)))
        self._note(assumptions=[*assumptions, *common.assumptions])

    def _note_neglected(self, widths: Mapping[Side, float], named: set[Side]) -> None:
        """A named side may be a true pinhole, whose condition matters however small it is."""
        for side, width in widths.items():
            text = f"side {side} is {width:.1e} wide and is treated as collapsed"
            if side in named:
                self._note(caveats=[f"{text}, so no boundary condition acts on it"])
            else:
                self._note(assumptions=[text])

    def _orient(self) -> None:
        verdict = examine_jacobians(self.atlas, self.collapsed, self.patchwork.scale)
        self._set(orientation=verdict.signs, degenerate=verdict.degenerate)
        self._note(verdict.caveats, verdict.assumptions)
        for face in self.interfaces:
            a, b = face.a, face.b
            if self.orientation[a.patch] * self.orientation[b.patch] != handedness(face):
                raise InputError(
                    f"Patches {a.patch} and {b.patch} overlap: sides {a} and {b} coincide near "
                    f"{place(matching.side_centres(self.atlas, [a])[0])}, and both "
                    "patches lie on the same side of them. Remove or move one."
                )

    def _name(self, named: Named) -> None:
        bounds, filled = measures.bounding_box(self.atlas)
        boundaries = {
            name: tuple(side for side in sides if side not in self.collapsed)
            for name, sides in named.items()
        }
        taken = {name.casefold() for name in named}
        faces = names.face_names(self.patchwork, filled)
        boundaries |= {name: sides for name, sides in faces.items() if name not in taken}
        self._set(bounds=bounds, boundaries=boundaries)

    def _cut(
        self, patches: Sequence[Patch], lines: cutting.Lines, named: Named
    ) -> tuple["Domain", cutting.Ancestry]:
        """The domain of the pieces of our `patches`, with no more boundary than we have."""
        pieces, parents = cutting.cut(patches, lines)
        ancestry = cutting.Ancestry(pieces, parents)
        domain = Domain.restored(
            pieces,
            parents=[self.parents[parent] for parent in parents],
            boundaries={name: ancestry.sides(sides) for name, sides in named.items()},
            regions={name: ancestry.patches(own) for name, own in self.regions.items()},
            caveats=self.caveats,
            assumptions=self.assumptions,
            distortion=self.distortion,
        )
        before = set(ancestry.sides(self.boundary_sides))
        for side in sorted(set(domain.boundary_sides) - before):
            raise InputError(
                f"The cuts leave pieces near {place(*matching.side_centres(domain.atlas, [side]))}"
                " that are too small for how well the patches fit there."
            )
        return domain, ancestry

    def _with_junctions_joined(self, named: Named) -> "Domain | None":
        """The same set with the straight sides that touch joined; None if none do, or it fails."""
        work, scale = self.patchwork, self.patchwork.scale
        found = junctions.find_junctions(work, _all_of(named))
        if not found.pairs:
            return None
        ends = [stretch for link in found.links for stretch in link]
        try:
            patches, moved = junctions.with_affine_sides(work, found)
            lines = cutting.conforming_lines(
                work, ends, found.links, scale.tolerance, self.MAX_PATCHES
            )
            domain, ancestry = self._cut(patches, lines, named)
        except InputError:  # the cracks then stay, each with its caveat
            return None
        kept_open = ancestry.sides(_all_of(named))
        if junctions.find_junctions(domain.patchwork, set(kept_open)).pairs:
            return None
        domain._set(distortion=domain.distortion + _strain(work, moved))
        domain._note(assumptions=junctions.report(found, moved, len(patches), len(domain.patches)))
        return domain

    def with_sides(self, boxes: Mapping[str, Any]) -> "Domain":
        """The same set, with a name for the boundary in each closed box {name: [lower, upper]}.

        Patches are cut where a box ends. The new names take their parts out of all earlier ones.
        """
        given = selection.given_boxes(boxes, self.dim)
        tolerance = selection.tolerances(self.patchwork.scale, given)
        domain, chosen = copy.copy(self), self._selections(given, tolerance)
        if cuts := [cut for own in chosen.values() for cut in own.cuts]:
            lines = cutting.conforming_lines(self.patchwork, cuts, (), tolerance, self.MAX_PATCHES)
            domain, ancestry = self._cut(self.patches, lines, self.boundaries)
            chosen = domain._selections(given, tolerance[ancestry.parents])
        for name, own in chosen.items():
            if own.cuts or not own.sides:
                raise self._nothing_in(name, given[name], too_small=bool(own.cuts))
        domain._rename({name: tuple(own.sides) for name, own in chosen.items()})
        domain._note(
            assumptions=[
                f"the side {name!r} is taken to fit its box, which it misses by {own.slack:.1e}"
                for name, own in chosen.items()
                if own.slack > self.patchwork.scale.rounding
            ]
        )
        domain._set(axisymmetric=False, axis=())
        return domain

    def _selections(
        self, boxes: Mapping[str, Array], tolerance: Array
    ) -> dict[str, selection.Selection]:
        return {n: selection.select(self.patchwork, n, box, tolerance) for n, box in boxes.items()}

    def _nothing_in(self, name: str, box: Array, too_small: bool) -> InputError:
        whose = f"The box from {place(box[0])} to {place(box[1])} of the side {name!r}"
        if too_small:
            return InputError(f"{whose} holds a part of the boundary too small to be cut out.")
        return InputError(
            f"{whose} selects nothing: it holds no {'length' if self.dim == 2 else 'area'} of the "
            f"boundary. The domain reaches from {place(self.bounds[0])} to {place(self.bounds[1])}."
        )

    def _rename(self, new: Named) -> None:
        taken, replaced, kept = _all_of(new), set(map(names.folded, new)), {}
        for name, sides in self.boundaries.items():
            left = tuple(side for side in sides if side not in taken)
            if names.folded(name) not in replaced:
                kept[name] = left
            elif self.banks.intersection(left):
                raise InputError(
                    f"The name {name!r} keeps a slit open. Choose another for the box."
                )
        self._set(boundaries=kept | dict(new))

    def __repr__(self) -> str:
        return (
            f"<Domain: {self.dim}D, patches: {len(self.patches)}, "
            f"interfaces: {len(self.interfaces)}, boundaries: {', '.join(self.boundaries)}>"
        )

    @property
    def dim(self) -> int:
        """2 or 3."""
        return self.patches[0].dim

    @property
    def is_cut(self) -> bool:
        """Whether some of the patches are pieces of those that were given."""
        return self.parents[-1] < len(self.patches) - 1

    @property
    def atlas(self) -> Atlas:
        """The maps of all patches, for work on many at once."""
        return self.patchwork.atlas

    @cached_property
    def size(self) -> float:
        """The area or volume."""
        return sum(self.patch_sizes.tolist())

    @cached_property
    def patch_sizes(self) -> Array:
        """The area or volume of each patch."""
        return read_only(np.abs(measures.signed_sizes(self.atlas)))

    @cached_property
    def _ancestry(self) -> cutting.Ancestry:
        return cutting.Ancestry(self.patches, self.parents)

    def pieces(self, numbers: Iterable[int]) -> list[int]:
        """All the patches that those with these numbers have been cut into, or else themselves."""
        return list(self._ancestry.patches(numbers))

    def spelling(self, side: Side) -> str:
        """The text that selects this side of one of `self.patches`, and no other."""
        return PIECE * (self._ancestry.sides([side]) != (side,)) + str(side)

    def select_patches(self, name: object) -> list[int]:
        """The patches of the region with this name (exact, else ignoring case)."""
        known = names.meant("region", name, self.regions) if isinstance(name, str) else None
        if known is None:
            raise InputError(unknown_name("region", name, self.regions))
        if not self.regions[known]:
            raise InputError(f"Region {name!r} holds no patch.")
        return list(self.regions[known])

    def select(self, name: str) -> tuple[Side, ...]:
        """The boundary sides with this name (exact, else ignoring case), or one "PATCH:SIDE"."""
        text = (
            self.spelling(as_side(name, len(self.patches), self.dim, "The selection"))
            if isinstance(name, Side)
            else str(name)
        )
        if (known := names.meant("boundary", text, self.boundaries)) is not None:
            sides = self.boundaries[known]
            if not sides:
                raise InputError(f"Boundary {text!r} holds no side of positive length or area.")
            return sides
        if not SIDE_TEXT.fullmatch(text.removeprefix(PIECE)):
            raise InputError(
                unknown_name("boundary", name, self.boundaries)
                + f' A single side is "PATCH:SIDE", with sides from 1 to {2 * self.dim}.'
            )
        side = as_side(text.removeprefix(PIECE), len(self.patches), self.dim, "The selection")
        sides = (side,) if text.startswith(PIECE) else self._ancestry.sides([side])
        free = [each in self._boundary for each in sides]
        if any(free) and not all(free):
            raise InputError(
                f"Side {side} is in part joined to another. Name its free part by a box, or name "
                "the side as a boundary of the domain to keep all of it open."
            )
        if not any(free):
            why = "is collapsed" if sides[0] in self.collapsed else "is joined to another"
            some = ", ".join(map(str, self.boundary_sides[:24]))
            raise InputError(f"Side {side} {why} and so is no part of the boundary, unlike {some}.")
        return sides

    @cached_property
    def _boundary(self) -> frozenset[Side]:
        return frozenset(self.boundary_sides)


def _all_of(named: Named) -> set[Side]:
    return {side for sides in named.values() for side in sides}


def _merged(inherited: Sequence[str], found: Sequence[str]) -> tuple[str, ...]:
    """Both lists of notes, without what is found again at another place."""
    known = {text.partition(" near ")[0] for text in inherited}
    return (*inherited, *(text for text in found if text.partition(" near ")[0] not in known))


def _checked_parents(parents: Sequence[int], count: int) -> tuple[int, ...]:
    found = tuple(whole_number("A parent", parent, 0, count - 1) for parent in parents)
    if len(found) != count or any(found[parent] != parent for parent in found):
        raise InputError("The pieces do not fit the patches that they were cut from.")
    return found


def _checked_patches(given: Any) -> list[Patch]:
    patches = as_patches(given)
    if not 1 <= len(patches) <= Domain.MAX_PATCHES:
        raise InputError(
            f"A domain needs from 1 to {Domain.MAX_PATCHES:,} patches, "
            f"but {len(patches):,} were given."
        )
    for index, patch in enumerate(patches):
        if patch.dim != patches[0].dim:
            raise InputError(
                f"Patch {index} is {patch.dim}D but patch 0 is {patches[0].dim}D. "
                "The patches of a domain must be all planar or all solid."
            )
    return patches


def _checked_texts(given: Any) -> tuple[str, ...]:
    if not isinstance(given, list | tuple) or not all(isinstance(text, str) for text in given):
        raise InputError(f"assumptions must be a list of texts, but {given!r:.80} was given.")
    return tuple(given)


def _check_one_plane(patches: Sequence[Patch], scale: Scale) -> None:
    for index, patch in enumerate(patches):
        if abs(patch.elevation - patches[0].elevation) > scale.tolerance.max():
            raise InputError(
                f"Patch {index} lies in the plane z = {patch.elevation:g} and patch 0 in "
                f"z = {patches[0].elevation:g}. Surfaces in space are not supported: "
                "put all patches in one plane."
            )


def _declared(
    interfaces: Any, patches: Sequence[Patch], kept_open: set[Side], collapsed: Collection[Side]
) -> list[matching.Declared]:
    """The declared interfaces, less those between two collapsed sides, which join nothing."""
    if interfaces is None:
        return []
    dim = patches[0].dim
    declared: list[matching.Declared] = []
    for item in interfaces if np.iterable(interfaces) else [interfaces]:
        full = isinstance(item, Interface)
        pair = (item.a, item.b) if full else item
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(f"An interface is a pair of sides, but {item!r:.80} was given.")
        a, b = (as_side(side, len(patches), dim, "An interface") for side in pair)
        if full and not len(item.axes) == len(item.flips) == dim:
            raise InputError(f"The interface of sides {a} and {b} needs {dim} axes and flips.")
        if a == b:
            raise InputError(f"An interface joins side {a} to itself. Name two different sides.")
        if a in collapsed and b in collapsed:
            continue
        if both := kept_open & {a, b}:
            raise InputError(
                f"Side {min(both)} is declared both as boundary and in the interface of sides "
                f"{a} and {b}. Remove one of the declarations."
            )
        declared.append(Interface(a, b, item.axes, item.flips) if full else (a, b))
    return declared


def _strain(
    work: Patchwork, moves: Mapping[Side, float], knot_shifts: Array | float = 0.0
) -> float:
    """A bound on the strain of moving sides and knots that far.

    A spline that is small has a slope of at most 2 p / span times its size.
    """
    atlas, shift = work.atlas, np.zeros(len(work.atlas))
    for side, move in moves.items():
        if move > work.scale.rounding:
            shift[side.patch] = max(shift[side.patch], move)
    shortest = np.minimum.reduceat(np.abs(np.diff(atlas.breaks)), atlas.first_break.ravel())
    steepest = (2 * atlas.degrees / shortest.reshape(atlas.dim, -1)).max(axis=0)
    return float(((shift / work.scale.thickness + knot_shifts) * steepest).max())
