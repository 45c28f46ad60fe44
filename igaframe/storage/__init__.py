"""Results in one versioned file: a ZIP archive of JSON and NumPy arrays, with no code in it."""

from igaframe.storage.results import load, save

__all__ = ["load", "save"]
