"""Plant power at any step and lead. `[day_ahead]` and `[intraday]` are its presets."""
