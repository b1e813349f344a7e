"""The service's health: what `status` shows, and the alerts when it changes."""
