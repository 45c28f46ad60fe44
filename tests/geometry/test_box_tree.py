import numpy as np
import pytest

from igaframe.geometry import box_tree


@pytest.mark.parametrize("count", [1, 4, 5, 300])
def test_the_tree_finds_the_pairs_that_comparing_all_finds(count, monkeypatch):
    monkeypatch.setattr(box_tree, "MOST_PAIRS", 100)
    random = np.random.default_rng(count)
    low, high = np.sort(random.integers(20, size=(2, 3, count)), axis=0).astype(float)
    start, stop = np.sort(random.integers(20, size=(2, 3, 200)), axis=0).astype(float)
    found = np.hstack(list(box_tree.BoxTree(low, high).meeting(start, stop)))
    meets = (start[..., None] <= high[:, None]) & (low[:, None] <= stop[..., None])
    assert sorted(found.T.tolist()) == np.argwhere(meets.all(axis=0)).tolist()
