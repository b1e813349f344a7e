"""Read-only HTTP over the published warehouse."""
