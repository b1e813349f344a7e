"""All-sky cameras, from image files to the frame store."""
