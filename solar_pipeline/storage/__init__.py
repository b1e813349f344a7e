"""The data directory: lake, model store and the published warehouse."""
