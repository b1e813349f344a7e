"""From providers, the user's files and cameras to the lake."""
