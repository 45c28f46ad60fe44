"""Files that hold curves in place of patches. The domain is what the curves enclose."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from igaframe import Domain, InputError
from igaframe.arrays import Array
from igaframe.drawing import Curve, Sketch, check_count, fill, pieces
from igaframe.files import Content, Format
from igaframe_plugins.formats.nets import Net, cartesian, to_patches

FLAT = 1e-7  # of the extent in x and y: by how much z may vary, as in a patch


class SplineFormat(Format):
    """A format for patches and for curves. Curves that lie beside patches are passed over."""

    @abstractmethod
    def shapes(self, content: Content) -> Domain | Sketch:
        """The patches, or the curves if there are none."""

    def read(self, content: Content) -> Domain:
        found = self.shapes(content)
        return fill(*found) if isinstance(found, Sketch) else found

    def read_sketch(self, content: Content, layers: Sequence[str] | None) -> Sketch:
        found = self.shapes(content) if layers is None else self.on_layers(content, layers)
        if not isinstance(found, Sketch):
            raise InputError(
                "The file holds patches and no outlines, so it cannot be a region. "
                "Give it as the whole domain, or give a file of curves."
            )
        return found

    def on_layers(self, content: Content, layers: Sequence[str]) -> Domain | Sketch:
        """The `shapes` on those layers."""
        raise InputError(f"The format {type(self).__name__} has no layers.")


def to_shapes(nets: Iterable[Net]) -> Domain | Sketch:
    """For a file that says nothing of how its patches meet."""
    lines = []

    def filled() -> Iterable[Net]:
        for net in nets:
            if len(net.knots) == 1:
                lines.append(net)
            else:
                yield net

    patches = to_patches(filled())
    return Domain(patches) if patches or not lines else Sketch(to_curves(lines))


def to_curves(nets: Iterable[Net]) -> list[Curve]:
    """The curves, which must share a constant z if they have one."""
    curves: list[Curve] = []
    points, count = [], 0
    try:
        for net in nets:
            check_count(count)
            if len(net.knots) != 1:
                raise InputError(f"It has {len(net.knots)} knot vectors, but a curve has one.")
            if net.points.shape[1] not in (2, 3):
                raise InputError(f"Its points have {net.points.shape[1]} coordinates, not 2 or 3.")
            x, weights = cartesian(net)
            curves.append(Curve(net.knots[0], x[:, :2], weights))
            points.append(np.pad(x, [(0, 0), (0, 3 - x.shape[1])]))
            count += pieces(curves[-1])
    except InputError as error:
        raise InputError(f"Curve {len(curves)}: {error}") from None
    check_flat(points, "curves")
    return curves


def check_flat(points: list[Array], what: str) -> None:
    """Refuse control points (n, 3) that do not lie in one plane of constant z."""
    if not points:
        return
    low, high = (extreme(np.vstack(points), axis=0) for extreme in (np.min, np.max))
    rounding = 4 * np.spacing(max(-low[2], high[2]))
    if not high[2] <= low[2] + FLAT * (high[:2] - low[:2]).max() + rounding:
        raise InputError(
            f"The {what} lie in space: z runs from {low[2]:.9g} to {high[2]:.9g}. "
            "Put them into one plane of constant z."
        )
