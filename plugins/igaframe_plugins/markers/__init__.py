"""The built-in markers."""
