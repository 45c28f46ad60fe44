"""The direct solver keeps within the threads that BLAS was given."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import igaframe as iga
from igaframe.algebra import cholesky


@pytest.mark.parametrize(("blas", "ours"), [(1, 4), (2, 1), (2, 4)])
def test_blas_threads_are_never_raised(monkeypatch, blas, ours):
    seen, factor = set(), cholesky._partial_cholesky

    def watched(*blocks):
        seen.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return factor(*blocks)

    monkeypatch.setattr(cholesky, "_partial_cholesky", watched)
    monkeypatch.setattr(cholesky, "THREADED", 0)
    monkeypatch.setenv("IGAFRAME_THREADS", str(ours))
    problem = iga.Problem(iga.shapes.rectangle(), source="1")
    with threadpool_limits(blas, "blas"):
        iga.solve(problem, solver="direct", estimators=["residual"], max_steps=1)
    assert seen == {min(blas, ours)}
