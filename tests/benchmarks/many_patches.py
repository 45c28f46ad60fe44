"""The cost of geometry and `Problem`: `python tests/benchmarks/many_patches.py [COUNT ...]`.

A count is that of the patches along each axis in the plane. Times are the process's, in ms a patch.
"""

import sys
import time

import numpy as np

import igaframe as iga
from igaframe.geometry.inverse import locate
from igaframe.storage.problems import describe_problem, rebuild_problem

LINEAR, QUADRATIC = [0, 0, 1, 1], [0, 0, 0, 1, 1, 1]


def squares(count, dim=2, angle=0.0):
    turn = np.eye(dim)
    turn[:2, :2] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    corners = np.moveaxis(np.indices((2,) * dim), 0, -1)
    return [
        ([LINEAR] * dim, (corners + i) / count @ turn, None) for i in np.ndindex((count,) * dim)
    ]


def sectors(count, dim=2):
    """Half an annulus, or half a pipe, in NURBS patches."""
    found = []
    for i, j, *level in np.ndindex((count,) * dim):
        angles = np.pi * (j + np.array([0, 0.5, 1])) / count
        weights = np.array([1, np.cos(np.pi / count / 2), 1])
        arc = np.stack([np.cos(angles), np.sin(angles)], axis=1) / weights[:, None]
        net, weights = np.array([(1 + (i + e) / count) * arc for e in (0, 1)]), [weights] * 2
        if level:
            net = np.stack([np.insert(net, 2, (level[0] + e) / count, -1) for e in (0, 1)], axis=2)
            weights = np.stack([weights] * 2, axis=-1)
        found.append(([LINEAR, QUADRATIC, LINEAR][:dim], net, weights))
    return found


def costs(nets):
    clock = [time.process_time()]

    def lap(value):
        clock.append(time.process_time())
        return value

    domain = lap(iga.Domain(lap([iga.Patch(*net) for net in nets])))
    lap(domain.size)
    problem = iga.Problem(domain, exact="sin(x) * exp(y) + max(x - 0.37, 0)^3")
    assert not lap(problem.caveats) and not domain.caveats
    assert lap(locate(domain, domain.atlas.corners.mean(axis=1).T)[0]).min() >= 0
    lap(rebuild_problem(describe_problem(problem)))
    return 1e3 * np.diff(clock) / len(nets)


def main(counts):
    costs(sectors(4))
    print("| Patches | Count | `Patch` | `Domain` | `size` | `Problem` | `locate` | Reloading |")
    print("| --- " * 8 + "|")
    for count in counts:
        solid = round(count ** (2 / 3))
        for name, nets in {
            "Squares": squares(count),
            "Turned squares": squares(count, angle=0.6),
            "NURBS sectors": sectors(count),
            "Turned cubes": squares(solid, 3, 0.6),
            "Solid NURBS sectors": sectors(solid, 3),
        }.items():
            print(f"| {name} | {len(nets):,} |", *(f"{ms:.3f} |" for ms in costs(nets)), flush=True)


if __name__ == "__main__":
    main([int(count) for count in sys.argv[1:]] or [16, 50])
