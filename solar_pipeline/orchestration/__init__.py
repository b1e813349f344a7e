"""Dagster assets, checks, jobs and schedules. No other package imports Dagster."""
