"""Weather grids: each file is read once, at the sites, and only those points are kept."""
