models:
  - name: day_ahead_backtest
    description: >-
      Walk-forward day-ahead forecasts beside what was measured. One row per site, model, weather
      basis, seed, issue and interval.
    data_tests:
      - grain:
          name: day_ahead_backtest_has_one_row_per_key
          arguments: {keys: [site_id, model, weather_basis, seed, issued_at, valid_at]}
      - always:
          name: day_ahead_backtest_quantiles_are_ordered
          arguments:
            condition: 0 <= p10_mw and p10_mw <= p50_mw and p50_mw <= p90_mw

  - name: intraday_backtest
    description: >-
      Walk-forward intraday forecasts beside what was measured. One row per site, model, weather
      basis, seed, issue and interval.
    data_tests:
      - grain:
          name: intraday_backtest_has_one_row_per_key
          arguments: {keys: [site_id, model, weather_basis, seed, issued_at, valid_at]}
      - always:
          name: intraday_backtest_quantiles_are_ordered
          arguments:
            condition: 0 <= p10_mw and p10_mw <= p50_mw and p50_mw <= p90_mw

  - name: nowcast_backtest
    description: >-
      Walk-forward nowcast forecasts beside what was measured. One row per site, model, weather
      basis, seed, issue and interval.
    data_tests:
      - grain:
          name: nowcast_backtest_has_one_row_per_key
          arguments: {keys: [site_id, model, weather_basis, seed, issued_at, valid_at]}
      - always:
          name: nowcast_backtest_quantiles_are_ordered
          arguments:
            condition: 0 <= p10_wm2 and p10_wm2 <= p50_wm2 and p50_wm2 <= p90_wm2

  - name: day_ahead_fleet_backtest
    description: >-
      The live model's backtest of the fleet's total, with an interval calibrated on past totals.
      One row per weather basis, issue and interval.

  - name: daily_energy_backtest
    description: >-
      The live model's backtest of each day's energy. One row per plant, weather basis, issue and
      local day.

  - name: group_backtest
    description: >-
      The live model's backtest of each group's total. One row per task, group, weather basis,
      issue and interval.
