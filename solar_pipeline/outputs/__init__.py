"""Delivering the issues and the marts to the project's `[[outputs]]`."""
