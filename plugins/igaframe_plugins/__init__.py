"""The built-in plugins."""

from igaframe.hooks import hookimpl


@hookimpl
def igaframe_formats() -> dict[str, type]:
    from igaframe_plugins.formats import FORMATS

    return FORMATS
