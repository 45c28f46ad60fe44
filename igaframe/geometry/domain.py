"""A domain: patches, the way they are joined, and the names of its boundary."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, place, unknown_name
from igaframe.geometry import contact, matching, measures, names
from igaframe.geometry.breaks import common_breaks
from igaframe.geometry.charts import Atlas
from igaframe.geometry.foreign import as_patches
from igaframe.geometry.frozen import Frozen, read_only
from igaframe.geometry.jacobian import examine_jacobian
from igaframe.geometry.patch import Patch
from igaframe.geometry.scale import Scale
from igaframe.geometry.sides import SIDE_TEXT, Interface, Side, as_side, handedness


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Domain(Frozen):
    """Patches joined along whole sides, checked to form a planar or solid region.

    `patches` is a `Patch` or a sequence of them; objects of splinepy, Splipy and geomdl will do.
    Interfaces are found from the geometry. Declared `interfaces`, as `Interface` or pairs of
    sides, are checked against it. `boundaries` maps names to sides, each a `Side` or
    "PATCH:SIDE"; a side named there is never joined, which is how to make a slit. `regions`
    maps names to patch numbers, for materials and quantities. A reader passes as `assumptions`
    what it took for granted in its file; every result repeats them.
    """

    MAX_PATCHES: ClassVar[int] = 10_000

    patches: tuple[Patch, ...]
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
        given = _checked_patches(patches)
        scale = Scale.of(given)
        _check_one_plane(given, scale)
        named = names.given_names(boundaries, len(given), given[0].dim)
        kept_open = {side for sides in named.values() for side in sides}
        self._set(regions=names.given_regions(regions, len(given)))
        self._set(caveats=(), assumptions=_checked_texts(assumptions))
        self._join(given, scale, interfaces, kept_open)
        self._orient(scale)
        layout = contact.Layout(self.patches, self.interfaces, self.boundary_sides)
        contact.refuse_overlap(layout, scale)
        self._note(*contact.find_cracks(layout, scale, kept_open))
        self._name(scale, named)

    def _note(self, caveats: Sequence[str] = (), assumptions: Sequence[str] = ()) -> None:
        self._set(caveats=(*self.caveats, *caveats), assumptions=(*self.assumptions, *assumptions))

    def _join(
        self, patches: Sequence[Patch], scale: Scale, interfaces: Any, kept_open: set[Side]
    ) -> None:
        collapsed, widths = matching.find_collapsed(patches, scale)
        self._note_neglected(widths, kept_open)
        declared = _declared(interfaces, patches, kept_open, collapsed)
        gaps = matching.find_interfaces(patches, scale, declared, kept_open | set(collapsed))
        assumptions = [
            f"sides {face.a} and {face.b} differ by {gap:.1e} and are treated as joined"
            for face, gap in gaps.items()
            if gap > scale.rounding
        ]
        common = common_breaks(patches, list(gaps))
        taken = {side for face in gaps for side in (face.a, face.b)} | set(collapsed)
        sides = (Side(i, s) for i, patch in enumerate(patches) for s in range(2 * patch.dim))
        self._set(
            patches=common.patches,
            interfaces=tuple(gaps),
            mismatch=max(gaps.values(), default=0.0),
            distortion=_distortion(patches, common.patches, scale, gaps, widths),
            collapsed=collapsed,
            boundary_sides=tuple(side for side in sides if side not in taken),
            breaks=common.breaks,
            smoothness=common.smoothness,
            direction_class=common.direction_class,
        )
        self._note(assumptions=[*assumptions, *common.assumptions])

    def _note_neglected(self, widths: Mapping[Side, float], named: set[Side]) -> None:
        """A named side may be a true pinhole, whose condition matters however small it is."""
        for side, width in widths.items():
            text = f"side {side} is {width:.1e} wide and is treated as collapsed"
            if side in named:
                self._note(caveats=[f"{text}, so no boundary condition acts on it"])
            else:
                self._note(assumptions=[text])

    def _orient(self, scale: Scale) -> None:
        verdicts = [
            examine_jacobian(patch, index, self.collapsed, scale)
            for index, patch in enumerate(self.patches)
        ]
        self._set(
            orientation=tuple(verdict.sign for verdict in verdicts),
            degenerate=tuple(verdict.degenerate for verdict in verdicts),
        )
        for verdict in verdicts:
            self._note(verdict.caveats, verdict.assumptions)
        for face in self.interfaces:
            a, b = face.a, face.b
            if self.orientation[a.patch] * self.orientation[b.patch] != handedness(face):
                raise InputError(
                    f"Patches {a.patch} and {b.patch} overlap: sides {a} and {b} coincide near "
                    f"{place(matching.side_centres(self.patches[a.patch])[a.side])}, and both "
                    "patches lie on the same side of them. Remove or move one."
                )

    def _name(self, scale: Scale, named: Mapping[str, tuple[Side, ...]]) -> None:
        bounds, filled = measures.bounding_box(self.patches)
        boundaries = {
            name: tuple(side for side in sides if side not in self.collapsed)
            for name, sides in named.items()
        }
        taken = {name.casefold() for name in named}
        faces = names.face_names(self.patches, self.boundary_sides, filled, scale)
        boundaries |= {name: sides for name, sides in faces.items() if name not in taken}
        self._set(bounds=bounds, boundaries=boundaries)

    def __repr__(self) -> str:
        return (
            f"<Domain: {self.dim}D, patches: {len(self.patches)}, "
            f"interfaces: {len(self.interfaces)}, boundaries: {', '.join(self.boundaries)}>"
        )

    @property
    def dim(self) -> int:
        """2 or 3."""
        return self.patches[0].dim

    @cached_property
    def atlas(self) -> Atlas:
        """The maps of all patches, for work on many at once."""
        return Atlas([(patch.knots, patch.points, patch.weights) for patch in self.patches])

    @cached_property
    def size(self) -> float:
        """The area or volume."""
        return sum(self.patch_sizes.tolist())

    @cached_property
    def patch_sizes(self) -> Array:
        """The area or volume of each patch."""
        return read_only(np.abs([measures.signed_size(patch) for patch in self.patches]))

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
        text = str(name)
        if (known := names.meant("boundary", text, self.boundaries)) is not None:
            sides = self.boundaries[known]
            if not sides:
                raise InputError(f"Boundary {text!r} holds no side of positive length or area.")
            return sides
        if not SIDE_TEXT.fullmatch(text):
            raise InputError(
                unknown_name("boundary", name, self.boundaries)
                + f' A single side is "PATCH:SIDE", with sides from 1 to {2 * self.dim}.'
            )
        side = as_side(text, len(self.patches), self.dim, "The selection")
        if side not in self.boundary_sides:
            why = "is collapsed" if side in self.collapsed else "is joined to another"
            some = ", ".join(map(str, self.boundary_sides[:24]))
            raise InputError(f"Side {side} {why} and so is no part of the boundary, unlike {some}.")
        return (side,)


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


def _distortion(
    patches: Sequence[Patch],
    snapped: Sequence[Patch],
    scale: Scale,
    gaps: Mapping[Interface, float],
    widths: Mapping[Side, float],
) -> float:
    """A spline that is small has a slope of at most 2 p / span times its size."""
    moves = [(side.patch, gap) for face, gap in gaps.items() for side in (face.a, face.b)]
    shift = np.zeros(len(patches))
    for index, move in (*moves, *((side.patch, width) for side, width in widths.items())):
        shift[index] = max(shift[index], move if move > scale.rounding else 0.0)
    largest = 0.0
    for old, new, relative in zip(patches, snapped, shift / scale.thickness):
        relative += max(np.abs(a - b).max() for a, b in zip(old.knots, new.knots))
        steepest = max(2 * p / np.diff(b).min() for p, b in zip(new.degrees, new.breaks))
        largest = max(largest, float(relative * steepest))
    return largest
