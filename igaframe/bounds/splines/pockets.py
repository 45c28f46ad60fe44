"""Constants on the small sets of cells where the Jacobian degenerates, in physical space.

A pocket B lies in a ball of radius R. Its boundary consists of faces shared with regular cells,
where ||w||^2 is G; of Neumann and Robin faces, where it is N; and of faces where w = 0. With
X = ||w||_B and Y = ||grad w||_B, the divergence theorem for (x - centre) w^2 gives

    d X^2 <= R (G + N) + 2 R X Y

and for e w^2, with a unit vector e such that e . n >= gamma > 0 on the Neumann and Robin faces,

    gamma N <= G + 2 X Y.

With the weight r of a body of revolution, the first holds for a centre that is no further from the
axis than any point of B. The second holds for e along the axis, and for the field e min(r) / r.
"""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from igaframe.arrays import Array
from igaframe.discretisation import SplineDataMesh
from igaframe.geometry import Domain
from igaframe.integration.faces import Faces
from igaframe.splines import Boxes, Mesh


def pocket_constants(
    data: SplineDataMesh, mesh: Mesh, inside: Array, faces: list[Faces], rim: float, nu: float
) -> Array:
    """X^2 and N over the energy, summed over the pockets of the cells `inside`; `rim` is G's."""
    domain = data.problem.domain
    ends = np.hstack([np.stack([pair.inside.owner, pair.outside.owner]) for pair in faces])
    ends = ends[:, inside[ends].all(axis=0)]
    links = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(mesh),) * 2)
    label = np.where(inside, connected_components(links, directed=False)[1], -1)
    region, natural = mesh.region(), [mesh.side(*side) for side in data.natural_sides]

    radius, inverse_gamma = 0.0, 0.0
    for pocket in np.unique(label[inside]):
        cells, sides = (
            list(filter(len, (boxes[label[boxes.owner] == pocket] for boxes in group)))
            for group in (region, natural)
        )
        corners = np.hstack(
            [np.hstack(domain.patches[b.patch].bounding_boxes(b.lower, b.upper)) for b in cells]
        )
        reach = np.ptp(corners, axis=1) / 2
        reach[0] *= 1 + domain.axisymmetric
        radius = max(radius, float(np.linalg.norm(reach)))
        if sides:
            normals = np.hstack([_normal_cone(domain, boxes) for boxes in sides])
            direction = normals.max(axis=1) + normals.min(axis=1)
            gamma = (direction @ normals).min() / (np.linalg.norm(direction) or 1.0)
            if domain.axisymmetric:
                along_axis = max(normals[1].min(), -normals[1].max())
                gamma = max(along_axis, gamma * max(corners[0].min(), 0.0) / corners[0].max())
            if not gamma > 0:
                return np.full(2, np.inf)
            inverse_gamma = max(inverse_gamma, 1 / gamma)
    # Together: X^2 <= a (G + 2 X Y), and 2 a X Y <= X^2 / 2 + 2 a^2 Y^2.
    a = radius * (1 + inverse_gamma) / domain.dim
    volume = 2 * a * rim + 4 * a**2 / nu
    return np.array([volume, inverse_gamma and inverse_gamma * (rim + 2 * np.sqrt(volume / nu))])


def _normal_cone(domain: Domain, faces: Boxes) -> Array:
    """Unit vectors (d, m) whose positive combinations include every outward normal of the faces.

    The normal is multilinear in the tangents, so the corners of their enclosure will do.
    """
    found = domain.patches[faces.patch].enclose(faces.lower, faces.upper)
    (k, end), dim = divmod(faces.face or 0, 2), domain.dim
    others = [(k + shift) % dim for shift in range(1, dim)]
    low, high = found.jacobian_low[:, others], found.jacobian_high[:, others]
    normals = []
    for choice in product((False, True), repeat=dim * (dim - 1)):
        tangents = np.where(np.reshape(choice, (dim, dim - 1, 1)), high, low)
        if dim == 2:
            normals.append((1 - 2 * k) * np.stack([tangents[1, 0], -tangents[0, 0]]))
        else:
            normals.append(np.cross(tangents[:, 0], tangents[:, 1], axis=0))
    vectors = domain.orientation[faces.patch] * (2 * end - 1) * np.hstack(normals)
    lengths = np.linalg.norm(vectors, axis=0)
    kept = lengths > 1e-10 * lengths.max()  # the rest are a vanishing tangent and its rounding
    return vectors[:, kept] / lengths[kept]
