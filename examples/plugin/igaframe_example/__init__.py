"""A plugin for igaframe. The entry point in pyproject.toml leads to these hooks."""

import igaframe as iga
from igaframe_example.hierarchical import HierarchicalBSplines
from igaframe_example.marker import AboveMean
from igaframe_example.recovery import Recovery


@iga.hookimpl
def igaframe_estimators() -> dict[str, type]:
    return {"recovery": Recovery}


@iga.hookimpl
def igaframe_markers() -> dict[str, type]:
    return {"above_mean": AboveMean}


@iga.hookimpl
def igaframe_bases() -> dict[str, type]:
    return {"hb": HierarchicalBSplines}
