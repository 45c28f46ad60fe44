"""The flux and the source that follow from an exact solution of -div(A grad u) + c u = f."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations, product

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.formulas.calculus import Derivatives
from igaframe.formulas.function import Function
from igaframe.formulas.graph import COORDINATES, ONE, ZERO, Node, choose, ordered, total
from igaframe.formulas.identity import vanishes
from igaframe.problem.diffusion import Diffusion

Matrix = Sequence[Sequence[Node]]

_REGROUPED_FACTORS = 8
_CANCELLATION_BUDGET = 50_000  # nodes that may be visited in the search for terms that cancel


def derived_source(
    diffusion: Diffusion, reaction: Function, exact: Function, name: str, axisymmetric: bool = False
) -> Function:
    """-div(A grad u) + c u. `name` is that of the datum which was left out."""
    matrix, u = _formulas(name, diffusion, exact)
    name = f"derived {name}"
    try:
        found = _source(matrix, reaction.graph or ZERO, u, axisymmetric)
    except InputError as error:
        raise InputError(f"The {exact.name} cannot be differentiated: {error}.") from None
    return Function(found, name) if reaction.graph else plus_product(found, reaction, exact, name)


def derived_flux(
    diffusion: Diffusion, alpha: Function, exact: Function, name: str
) -> tuple[Function, ...]:
    """A grad u . n + alpha u as the `values` of a `Condition`."""
    matrix, u = _formulas(name, diffusion, exact)
    name = f"derived {name}"
    vector = [Function(part, name) for part in flux(matrix, u)]
    return plus_product(ZERO, alpha, exact, name), *vector


def _formulas(name: str, diffusion: Diffusion, exact: Function) -> tuple[Matrix, Node]:
    if exact.graph is None or diffusion.graphs is None:
        culprit = exact.name if exact.graph is None else diffusion.name
        raise InputError(
            f"The {name} was left out and cannot be derived, because the {culprit} is a callable. "
            f"Give it explicitly, or give the {culprit} as a formula."
        )
    return diffusion.graphs, exact.graph


def plus_product(first: Node, a: Function, b: Function, name: str) -> Function:
    """first + a * b, which is a formula unless one of the two is a callable."""
    if a.graph is not None and b.graph is not None:
        return Function(first + a.graph * b.graph, name)
    return Function(partial(_sampled_sum, Function(first), a, b), name)


def _sampled_sum(first: Function, a: Function, b: Function, x: Array) -> Array:
    return first(x) + a(x) * b(x)


def flux(diffusion: Matrix, u: Node) -> list[Node]:
    """A grad u."""
    gradient = Derivatives(len(diffusion)).gradient(u)
    return [_dot(row, gradient) for row in diffusion]


def _source(diffusion: Matrix, reaction: Node, u: Node, axisymmetric: bool) -> Node:
    """-div(A grad u) + c u, without the singular terms that cancel identically."""
    operator = _SecondOrderPart(diffusion)
    derivatives = operator.derivatives
    drift = _dot([derivatives.divergence(row) for row in diffusion], derivatives.gradient(u))
    diffusive = operator(u) + drift
    if axisymmetric:  # a `Function` removes the singularity on the axis, where it can be
        diffusive = diffusive + flux(diffusion, u)[0] / COORDINATES[0]
    result = reaction * u - (ZERO if vanishes(diffusive) else diffusive)
    return ZERO if vanishes(result) else result


def _dot(a: Sequence[Node], b: Sequence[Node]) -> Node:
    return total(p * q for p, q in zip(a, b))


class _SecondOrderPart:
    """L u = sum of A_ij d_i d_j u, taken through sums, products and choices one part at a time.

    The second derivatives of a corner singularity are not square-integrable, though their sum is
    zero. Working by parts finds that zero also under a cut-off or beside a smooth term.
    """

    def __init__(self, diffusion: Matrix) -> None:
        self.derivatives = Derivatives(len(diffusion))
        self._diffusion = diffusion
        self._budget = _CANCELLATION_BUDGET

    def __call__(self, u: Node) -> Node:
        needed, nodes = {u}, ordered([u])
        for node in reversed(nodes):
            if node in needed:
                needed.update(self._parts(node))
        results: dict[Node, Node] = {}
        for node in nodes:
            if node in needed:
                result = self._rule(node, [results[part] for part in self._parts(node)])
                results[node] = ZERO if self._cancels(result) else result
        return results[u]

    @staticmethod
    def _parts(node: Node) -> tuple[Node, ...]:
        if node.op == "div" and not node.args[1].axes:
            return node.args[:1]
        return node.args[-2:] if node.op in ("add", "mul", "if") else ()

    def _rule(self, node: Node, parts: list[Node]) -> Node:
        if not parts:
            return self._whole(node)
        a, b = node.args[-2:]
        match node.op:
            case "add":
                return parts[0] + parts[1]
            case "div":
                return parts[0] / b
            case "mul":
                return self._regrouped(node) or self._product_rule(a, b, *parts)
        return choose(node.args[0], *parts)

    def _whole(self, u: Node) -> Node:
        partial = self.derivatives.partial
        return self._contract(lambda i, j: partial(partial(u, min(i, j)), max(i, j)))

    def _product_rule(self, a: Node, b: Node, of_a: Node, of_b: Node) -> Node:
        partial = self.derivatives.partial
        mixed = self._contract(lambda i, j: partial(a, i) * partial(b, j))
        return of_a * b + a * of_b + mixed * 2

    def _regrouped(self, node: Node) -> Node | None:
        """L of a short product in which two factors, say r^p and sin(p t), together give zero."""
        factors = [node]
        while len(factors) <= _REGROUPED_FACTORS and any(f.op == "mul" for f in factors):
            factors = [a for f in factors for a in (f.args if f.op == "mul" else [f])]
        if not 2 < len(factors) <= _REGROUPED_FACTORS or self._budget <= 0:
            return None
        for i, j in combinations(range(len(factors)), 2):
            pair = factors[i] * factors[j]
            if factors[i].axes & factors[j].axes and self._cancels(self._whole(pair)):
                rest = math.prod((f for k, f in enumerate(factors) if k not in (i, j)), start=ONE)
                return self._product_rule(pair, rest, ZERO, self._whole(rest))
        return None

    def _contract(self, entry: Callable[[int, int], Node]) -> Node:
        matrix = self._diffusion
        pairs = product(range(len(matrix)), repeat=2)
        return total(matrix[i][j] * entry(i, j) for i, j in pairs if matrix[i][j] is not ZERO)

    def _cancels(self, node: Node) -> bool:
        if self._budget <= 0:
            return False
        self._budget -= len(ordered([node]))
        return vanishes(node)
