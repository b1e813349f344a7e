models:
  - name: int_limits
    description: >-
      The intervals that a source reports as curtailed. One row per site, source and interval.

  - name: scored_forecasts
    description: The backtest rows that count in scores, with their errors.
