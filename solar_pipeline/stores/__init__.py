"""Reaching databases and object stores: in limited time, and without showing their secrets."""
