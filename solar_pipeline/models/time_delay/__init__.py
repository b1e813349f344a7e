"""Plant power from lagged telemetry: the FTDNN, its trainers and its benchmarks."""
