"""Folds, backtests, metrics, significance and calibration, shared by all tasks."""
