"""The project file, `solar.toml`."""
