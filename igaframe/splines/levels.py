"""The level B-splines of a whole mesh: which are glued, which are active, and their two scales."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from igaframe.arrays import Array
from igaframe.splines.blocks import Block, block_on
from igaframe.splines.boxes import groups_of
from igaframe.splines.mesh import Mesh


class LevelSplines:
    """All tensor B-splines that touch a mesh's cells on their own level, numbered block by block.

    `degrees` is (patches, d). Consecutive patches of equal degrees form a run, and `run` (patches,)
    is that of each. Scalar splines have one block per run, glued continuously. With `normal=True`
    there are d blocks per run: block `k` is the k-th component of a Raviart-Thomas field, one
    degree and one order of smoothness lower in the other directions, and only normal components
    are glued.
    """

    def __init__(self, mesh: Mesh, degrees: Array, normal: bool = False) -> None:
        self.mesh, self.degrees, self.normal = mesh, np.asarray(degrees), normal
        self.base = int(mesh.cells.level.min())
        self.run = np.r_[0, np.cumsum(np.diff(self.degrees, axis=0).any(axis=1))]
        components = [*range(mesh.dim)] if normal else [None]
        self.blocks = [
            [block_on(mesh, patches, self.degrees[patches[0]], self.base, k) for k in components]
            for patches in groups_of(self.run)
        ]
        sizes = np.array([[len(block) for block in run] for run in self.blocks])
        self.start = (np.cumsum(sizes) - sizes.ravel()).reshape(sizes.shape)
        self.size = int(sizes.sum())

    def each_block(self) -> Iterator[tuple[Block, int]]:
        """Every block with the number of its first function."""
        for (run, k), start in np.ndenumerate(self.start):
            yield self.blocks[run][k], int(start)

    def knots(self, patch: int) -> list[Array]:
        """By direction, the knot vectors of a patch's scalar splines on level 0."""
        block = self.blocks[self.run[patch]][0]
        return [axis.line.knots(patch - block.patches[0]) for axis in block.axes]

    def near_sides(
        self, sides: Iterable[tuple[int, int]], layers: int = 1, component: int = 0
    ) -> Array:
        """The functions in the first `layers` from any of the (patch, side)."""
        chosen = np.zeros((2 * self.mesh.dim, len(self.run)), bool)
        chosen[tuple(np.array([*sides], np.int64).reshape(-1, 2).T[::-1])] = True
        found = [
            start[component] + blocks[component].near_side(chosen[side], side, layers)
            for side in np.flatnonzero(chosen.any(axis=1)).tolist()
            for blocks, start in zip(self.blocks, self.start)
        ]
        return np.concatenate([np.zeros(0, np.int64), *found])

    @property
    def is_tensor(self) -> bool:
        """Whether the functions are a basis as they stand: one level, and nothing glued."""
        grid = self.mesh.grid
        return self.mesh.levels == self.base + 1 and not grid.joints and not grid.collapses

    @cached_property
    def level(self) -> Array:
        return np.concatenate([block.level for block, _ in self.each_block()])

    def _across_joints(self) -> Iterator[tuple[Array, Array]]:
        """The functions on joined sides, and their partners; -1 for those that touch no cell."""
        links, parts = self.mesh.grid.links, self.start.shape[1]
        for run, side in np.ndindex(len(self.blocks), 2 * self.mesh.dim):
            part = side // 2 * self.normal
            near = self.blocks[run][part].near_side(links.other[:, side] >= 0, side)
            patch, level, index = self.blocks[run][part].named(near)
            other, (k, end) = links.other[patch, side], np.divmod(links.other_side[patch, side], 2)
            targets = self.run[other] * parts + k * self.normal
            for own in groups_of(targets):
                far_run, far_part = divmod(targets[own[0]], parts)
                far, facing = self.blocks[far_run][far_part], (np.arange(len(own)), k[own])
                counts = far.counts(other[own], level[own])
                carried = links.carry(patch[own], side, index[own], counts)
                carried[facing] = (counts[facing] - 1) * end[own]
                found = far.find(other[own], level[own], carried)
                found = np.where(found < 0, -1, self.start[far_run, far_part] + found)
                yield self.start[run, part] + near[own], found

    def _along_poles(self) -> Iterator[tuple[Array, Array]]:
        """The same for the neighbours on a collapsed side."""
        for pole, side, directions in () if self.normal else self.mesh.grid.collapses:
            block, start = self.blocks[self.run[pole]][0], self.start[self.run[pole], 0]
            near = self.near_sides([(pole, side)])
            patch, level, index = block.named(near - start)
            last = block.counts(patch, level) - 1
            for step in np.eye(self.mesh.dim, dtype=np.int64)[list(directions)]:
                for beside in (index + step, index - step):
                    found = block.find(patch, level, np.clip(beside, 0, last))
                    yield near, np.where(found < 0, -1, start + found)

    @cached_property
    def _classes(self) -> tuple[Array, Array, Array]:
        """Per function: its class of glued functions, and whether that is covered and active."""
        coverage = [block.coverage() for block, _ in self.each_block()]
        covered, touches = (np.concatenate(part) for part in zip(*coverage))
        pairs = [np.zeros((2, 0), np.int64)]
        for functions, found in (*self._across_joints(), *self._along_poles()):
            covered[functions[found < 0]] = False
            pairs.append(np.stack([functions, found])[:, found >= 0])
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
        if self.normal:
            # What leaves one patch enters the other, and a flux counts along its own direction.
            opposed = [j[:2] for j in self.mesh.grid.joints if j.side % 2 == j.other_side % 2]
            for k in range(self.mesh.dim):
                sign[self.near_sides((s for s in opposed if s[1] // 2 == k), component=k)] = -1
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
