"""Keeping every file that a source has had, and settling which of their values stand."""
