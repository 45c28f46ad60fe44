import igaframe as iga

PROBLEM = iga.Problem(iga.shapes.rectangle(), source=1)


def test_a_tolerance_far_out_of_reach_ends_the_run_early():
    result = iga.solve(PROBLEM, basis={"degree": 1, "cells": 80}, tol=1e-9)
    assert len(result.steps) == 1 and result.guaranteed and not result.converged
    assert "unknowns" in result.reason


def test_a_given_limit_is_used_up_all_the_same():
    result = iga.solve(PROBLEM, basis={"degree": 1, "cells": 80}, tol=1e-9, max_dofs=20_000)
    assert len(result.steps) > 1 and "max_dofs = 20,000" in result.reason
