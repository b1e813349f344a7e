"""The forecasting core on a program's own frames, without a project file or a data directory."""
