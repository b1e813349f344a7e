models:
  - name: day_ahead_forecasts
    description: Every day-ahead forecast issued. One row per site, issue and interval.
    data_tests:
      - always:
          name: day_ahead_forecasts_quantiles_are_ordered
          arguments:
            condition: 0 <= p10_mw and p10_mw <= p50_mw and p50_mw <= p90_mw
            time_column: issued_at

  - name: intraday_forecasts
    description: Every intraday forecast issued. One row per site, issue and interval.
    data_tests:
      - always:
          name: intraday_forecasts_quantiles_are_ordered
          arguments:
            condition: 0 <= p10_mw and p10_mw <= p50_mw and p50_mw <= p90_mw
            time_column: issued_at

  - name: nowcast_forecasts
    description: Every nowcast forecast issued. One row per site, issue and interval.
    data_tests:
      - always:
          name: nowcast_forecasts_quantiles_are_ordered
          arguments:
            condition: 0 <= p10_wm2 and p10_wm2 <= p50_wm2 and p50_wm2 <= p90_wm2
            time_column: issued_at

  - name: day_ahead_fleet_forecasts
    description: >-
      The fleet's total, with an interval calibrated on past totals. One row per issue and interval.

  - name: daily_energy_forecasts
    description: >-
      A day's energy, with an interval calibrated on past days. One row per plant, day-ahead issue
      and local day.
    data_tests:
      - grain:
          name: daily_energy_forecasts_has_one_row_per_key
          arguments: {keys: [site_id, issued_at, local_day], time_column: issued_at}

  - name: group_forecasts
    description: >-
      Each group's total, with an interval calibrated on past totals. One row per task, group,
      issue and interval.
    data_tests:
      - grain:
          name: group_forecasts_has_one_row_per_key
          arguments: {keys: [task, group_id, issued_at, valid_at], time_column: issued_at}
