"""The day-ahead forecasters, one family a module."""
