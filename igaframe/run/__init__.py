"""The adaptive loop, its criteria, and the calls that start it."""
