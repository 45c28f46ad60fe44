"""The command line."""

from igaframe.cli.commands import main

__all__ = ["main"]
