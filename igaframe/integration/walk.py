"""The one path through a region: batches of bounded size, worked on by a pool of threads."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from igaframe.errors import whole_number
from igaframe.geometry import Domain
from igaframe.integration.batch import Batch
from igaframe.integration.lanes import LANES
from igaframe.integration.sampling import Rule, gauss, rules_for
from igaframe.splines import Boxes, Region

T = TypeVar("T")

# Large batches spare the threads from passing the interpreter lock back and forth.
POINTS_PER_BATCH = 25_000, 90_000
MOST_BOXES = 6_000


def thread_count() -> int:
    """The cores this process may use, or `IGAFRAME_THREADS`."""
    if asked := os.environ.get("IGAFRAME_THREADS"):
        return whole_number("IGAFRAME_THREADS", int(asked) if asked.isdecimal() else asked, 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


def walk(
    domain: Domain,
    region: Region,
    rule: int | Rule | list[Rule],
    work: Callable[[Batch], T],
    *,
    entries: int = 0,
    threads: bool = True,
) -> Iterator[tuple[Boxes, T]]:
    """Each batch's boxes with `work(batch)`, in order, so results do not depend on the threads.

    `rule` is a number of Gauss points per direction, points and weights on [0, 1], or a list
    of those by direction. `entries` is how many numbers `work` makes per box, where that is far
    more than one per point. Values that are not finite are returned without a warning.
    """
    line = gauss(rule) if isinstance(rule, int) else rule
    jobs = []
    for boxes in filter(len, region):
        rules = rules_for(boxes, line)
        load = max(int(np.prod([len(points) for points, _ in rules])), entries // 8)
        batch = int(np.clip(load * len(boxes) // 8, *POINTS_PER_BATCH))
        size = min(max(batch // load, LANES), MOST_BOXES)
        size = LANES * (size // LANES | 1)  # whole vectors, and no power of two to crowd the cache
        jobs += [(boxes, slice(i, i + size), rules) for i in range(0, len(boxes), size)]

    def run(boxes: Boxes, part: slice, rules: tuple[Rule, ...]) -> tuple[Boxes, T]:
        own = boxes[part]
        with np.errstate(all="ignore"):
            return own, work(Batch(domain, own, rules))

    workers = thread_count() if threads and len(jobs) > len(region) + 2 else 1
    if workers == 1:
        yield from (run(*job) for job in jobs)
        return
    with ThreadPoolExecutor(workers) as pool:
        running: deque[Future[tuple[Boxes, T]]] = deque()
        for job in jobs:
            running.append(pool.submit(run, *job))
            if len(running) > 2 * workers:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
