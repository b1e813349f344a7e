"""Drafting a first project file, for `init`."""
