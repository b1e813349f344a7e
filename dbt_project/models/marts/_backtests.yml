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
    columns:
      - {name: site_id, description: '{{ doc("site_id") }}'}
      - {name: model, description: '{{ doc("model") }}'}
      - {name: seed, description: '{{ doc("seed") }}'}
      - {name: issued_at, description: '{{ doc("issued_at") }}'}
      - {name: valid_at, description: '{{ doc("valid_at") }}'}
      - {name: actual_mw, description: '{{ doc("actual") }}'}
      - {name: p10_mw, description: '{{ doc("p10") }}'}
      - {name: p50_mw, description: '{{ doc("p50") }}'}
      - {name: p90_mw, description: '{{ doc("p90") }}'}
      - {name: weather_basis, description: '{{ doc("weather_basis") }}'}
      - {name: fold, description: '{{ doc("fold") }}'}
      - {name: is_scored, description: '{{ doc("is_scored") }}'}
      - {name: is_fallback, description: '{{ doc("is_fallback") }}'}
      - {name: capacity_mw, description: '{{ doc("capacity_mw") }}'}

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
    columns:
      - {name: site_id, description: '{{ doc("site_id") }}'}
      - {name: model, description: '{{ doc("model") }}'}
      - {name: seed, description: '{{ doc("seed") }}'}
      - {name: issued_at, description: '{{ doc("issued_at") }}'}
      - {name: valid_at, description: '{{ doc("valid_at") }}'}
      - {name: horizon_hours, description: '{{ doc("horizon_hours") }}'}
      - {name: actual_mw, description: '{{ doc("actual") }}'}
      - {name: forecast_mw, description: '{{ doc("p50") }}'}
      - {name: p10_mw, description: '{{ doc("p10") }}'}
      - {name: p50_mw, description: '{{ doc("p50") }}'}
      - {name: p90_mw, description: '{{ doc("p90") }}'}
      - {name: weather_basis, description: '{{ doc("weather_basis") }}'}
      - {name: fold, description: '{{ doc("fold") }}'}
      - {name: is_scored, description: '{{ doc("is_scored") }}'}
      - {name: is_fallback, description: '{{ doc("is_fallback") }}'}
      - {name: capacity_mw, description: '{{ doc("capacity_mw") }}'}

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
    columns:
      - {name: site_id, description: '{{ doc("site_id") }}'}
      - {name: model, description: '{{ doc("model") }}'}
      - {name: seed, description: '{{ doc("seed") }}'}
      - {name: issued_at, description: '{{ doc("issued_at") }}'}
      - {name: valid_at, description: '{{ doc("valid_at") }}'}
      - {name: horizon_minutes, description: '{{ doc("horizon_minutes") }}'}
      - {name: actual_wm2, description: '{{ doc("actual") }}'}
      - {name: forecast_wm2, description: '{{ doc("p50") }}'}
      - {name: p10_wm2, description: '{{ doc("p10") }}'}
      - {name: p50_wm2, description: '{{ doc("p50") }}'}
      - {name: p90_wm2, description: '{{ doc("p90") }}'}
      - {name: weather_basis, description: '{{ doc("weather_basis") }}'}
      - {name: fold, description: '{{ doc("fold") }}'}
      - {name: is_scored, description: '{{ doc("is_scored") }}'}
      - {name: is_fallback, description: '{{ doc("is_fallback") }}'}
      - {name: sky_condition, description: '{{ doc("sky_condition") }}'}

  - name: day_ahead_fleet_backtest
    description: >-
      The live model's backtest of the fleet's total, with an interval calibrated on past totals.
      One row per weather basis, issue and hour.
    columns:
      - {name: model, description: '{{ doc("model") }}'}
      - {name: issued_at, description: '{{ doc("issued_at") }}'}
      - {name: valid_at, description: '{{ doc("valid_at") }}'}
      - {name: site_count, description: '{{ doc("site_count") }}'}
      - {name: capacity_mw, description: '{{ doc("capacity_mw") }}'}
      - {name: actual_mw, description: '{{ doc("actual") }}'}
      - {name: p10_mw, description: '{{ doc("p10") }}'}
      - {name: p50_mw, description: '{{ doc("p50") }}'}
      - {name: p90_mw, description: '{{ doc("p90") }}'}
      - {name: weather_basis, description: '{{ doc("weather_basis") }}'}
      - {name: fold, description: '{{ doc("fold") }}'}
      - {name: is_scored, description: '{{ doc("is_scored") }}'}
