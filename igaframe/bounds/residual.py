"""The residual of an approximation `v`, written through a flux `y`.

    d = y - A grad v        r = f - c v + div y        s = h - alpha v - y . n

For every phi that vanishes on the Dirichlet sides, the residual of v is
(d, grad phi) + (r, phi) + (s, phi)_N. That holds for any y in H(div), however it was found. Each
of its terms is small, so nothing cancels.
"""

from typing import NamedTuple

from igaframe.discretisation.sample import Pair, Sample
from igaframe.integration.operands import Integral, Operand, inner


class Residual(NamedTuple):
    """On a batch: `dual` is d, and `balance` is r. On a face they are nothing and s."""

    dual: Operand
    balance: Operand

    @staticmethod
    def of(
        sample: Sample, v: Pair, y: tuple[Operand, Operand], load: Pair | None = None
    ) -> "Residual":
        """`y` is the flux with its divergence, or on a face nothing and minus its outward part.

        A `load` (q, phi) + (Q, grad phi) replaces the problem's own: q takes the place of f
        or h, and Q is added to d.
        """
        field, divergence = y
        source, field = (sample.source, field) if load is None else (load[0], field + load[1])
        balance = source - sample.reaction * v.value + divergence
        return Residual(field if sample.on_face else field - sample.diffusion * v.gradient, balance)

    def tested(self, phi: Pair) -> Integral:
        """The residual applied to `phi`."""
        return inner(self.balance, phi.value) + inner(self.dual, phi.gradient)
