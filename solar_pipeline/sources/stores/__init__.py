"""Sources in databases and object stores. Each has a local copy, which is read like any file."""
