"""Nowcasts from an all-sky camera: the frame store, image handling and image models."""
