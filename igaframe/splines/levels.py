"""The level B-splines of a whole mesh: which are glued, which are active, and their two scales."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from igaframe.arrays import Array
from igaframe.splines.blocks import Block
from igaframe.splines.knots import KnotLine
from igaframe.splines.mesh import Mesh


class LevelSplines:
    """All tensor B-splines that touch a mesh's cells on their own level, numbered block by block.

    `degrees` is (patches, d). Scalar splines have one block per patch, glued continuously. With
    `normal=True` there are d blocks per patch: block `k` is the k-th component of a
    Raviart-Thomas field, one degree and one order of smoothness lower in the other directions,
    and only normal components are glued.
    """

    def __init__(self, mesh: Mesh, degrees: Array, normal: bool = False) -> None:
        self.mesh, self.degrees, self.normal = mesh, np.asarray(degrees), normal
        self.base = int(mesh.cells.level.min())
        self.blocks = [
            [self._block(patch, k) for k in range(mesh.dim if normal else 1)]
            for patch in range(len(mesh.grid.breaks))
        ]
        sizes = np.array([[len(block) for block in patch] for patch in self.blocks])
        self.start = (np.cumsum(sizes) - sizes.ravel()).reshape(sizes.shape)
        self.size = int(sizes.sum())

    def _block(self, patch: int, component: int) -> Block:
        grid, lines = self.mesh.grid, []
        for k, degree in enumerate(self.degrees[patch]):
            less = int(self.normal and k != component)
            smoothness = grid.smoothness[patch][k] - less
            lines.append(KnotLine.of(int(degree) - less, grid.breaks[patch][k], smoothness))
        return Block(self.mesh, patch, lines, self.base)

    def each_block(self) -> Iterator[tuple[Block, int]]:
        """Every block with the number of its first function."""
        for (patch, k), start in np.ndenumerate(self.start):
            yield self.blocks[patch][k], int(start)

    def near_side(self, patch: int, side: int, layers: int = 1, component: int = 0) -> Array:
        """The functions in the first `layers` from a side."""
        return self.start[patch, component] + self.blocks[patch][component].near_side(side, layers)

    @property
    def is_tensor(self) -> bool:
        """Whether the functions are a basis as they stand: one level, and nothing glued."""
        grid = self.mesh.grid
        return self.mesh.levels == self.base + 1 and not grid.joints and not grid.collapses

    @cached_property
    def level(self) -> Array:
        return np.concatenate([block.level for block, _ in self.each_block()])

    def _partners(self) -> Iterator[tuple[Array, int, int, Array]]:
        """Functions that are glued: their numbers, the partners' patch and block, their indices."""
        for joint in self.mesh.grid.joints_both_ways():
            k = joint.side // 2
            own_part, other_part = (k, joint.axes[k]) if self.normal else (0, 0)
            own, other = self.blocks[joint.patch][own_part], self.blocks[joint.other][other_part]
            functions = own.near_side(joint.side)
            counts = other.counts(own.level[functions])
            index = joint.carry(own.index(functions), counts)
            index[:, joint.axes[k]] = (counts[:, joint.axes[k]] - 1) * (joint.other_side % 2)
            yield self.start[joint.patch, own_part] + functions, joint.other, other_part, index
        for patch, side, directions in () if self.normal else self.mesh.grid.collapses:
            own = self.blocks[patch][0]
            functions = own.near_side(side)
            last = own.counts(own.level[functions]) - 1
            for step in np.eye(self.mesh.dim, dtype=np.int64)[list(directions)]:
                for index in (own.index(functions) + step, own.index(functions) - step):
                    yield self.start[patch, 0] + functions, patch, 0, np.clip(index, 0, last)

    @cached_property
    def _classes(self) -> tuple[Array, Array, Array]:
        """Per function: its class of glued functions, and whether that is covered and active."""
        coverage = [block.coverage() for block, _ in self.each_block()]
        covered, touches = (np.concatenate(part) for part in zip(*coverage))
        pairs = [np.zeros((2, 0), np.int64)]
        for functions, patch, part, index in self._partners():
            found = self.blocks[patch][part].find(self.level[functions], index)
            covered[functions[found < 0]] = False
            pairs.append(np.stack([functions, self.start[patch, part] + found])[:, found >= 0])
        ends = np.hstack(pairs)
        graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(self.size,) * 2)
        label = connected_components(graph, directed=False)[1]
        covered = (np.bincount(label, ~covered) == 0)[label]
        return label, covered, covered & (np.bincount(label, touches) > 0)[label]

    @property
    def covered(self) -> Array:
        """Whether the mesh is refined to a function's level on all of its (glued) support."""
        return self._classes[1]

    @cached_property
    def selection(self) -> sparse.csr_array:
        """(functions, dofs): the active functions, which are covered but not on the next level."""
        label, _, active = self._classes
        rows = np.flatnonzero(active)
        is_dof = np.bincount(label, active) > 0
        sign = np.ones(self.size)
        for joint in self.mesh.grid.joints if self.normal else ():
            # What leaves one patch enters the other, and a flux counts along its own direction.
            if joint.side % 2 == joint.other_side % 2:
                sign[self.near_side(joint.patch, joint.side, component=joint.side // 2)] = -1
        columns = (np.cumsum(is_dof) - 1)[label[rows]].astype(np.int32)
        entries = sign[rows], columns, np.r_[0, np.cumsum(active)].astype(np.int32)
        return sparse.csr_array(entries, shape=(self.size, int(is_dof.sum())))

    def extraction(self, receiving: Array) -> sparse.csr_array:
        """(functions, dofs): every active function written out on the finer levels.

        Only the functions in the mask `receiving` inherit from the level above. All of them gives
        hierarchical B-splines; those that are not `covered` gives the truncated basis.
        """
        receiving = receiving & (self.level > self.base)
        parts = [
            block.subdivision(np.flatnonzero(receiving[start : start + len(block)]))
            for block, start in self.each_block()
        ]
        subdivision = sparse.csr_array(sparse.block_diag(parts, format="csr"))
        total = inherited = self.selection
        while (inherited := subdivision @ inherited).nnz:
            total = total + inherited
        indices, starts = total.indices.astype(np.int32), total.indptr.astype(np.int32)
        return sparse.csr_array((total.data, indices, starts), shape=total.shape)
