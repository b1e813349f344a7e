"""The nowcast's forecasters."""
