models:
  - name: day_ahead_forecasts
    description: Every day-ahead forecast issued. One row per site, issue and interval.
    data_tests:
      - always:
          name: day_ahead_forecasts_quantiles_are_ordered
          arguments:
            condition: 0 <= p10_mw and p10_mw <= p50_mw and p50_mw <= p90_mw
    columns:
      - {name: site_id, description: '{{ doc("site_id") }}'}
      - {name: model, description: '{{ doc("model") }}'}
      - {name: model_version, description: '{{ doc("model_version") }}'}
      - {name: issued_at, description: '{{ doc("issued_at") }}'}
      - {name: valid_at, description: '{{ doc("valid_at") }}'}
      - {name: p10_mw, description: '{{ doc("p10") }}'}
      - {name: p50_mw, description: '{{ doc("p50") }}'}
      - {name: p90_mw, description: '{{ doc("p90") }}'}
      - {name: is_fallback, description: '{{ doc("is_fallback") }}'}
      - {name: fallback_reason, description: '{{ doc("fallback_reason") }}'}
      - {name: weather_basis, description: '{{ doc("weather_basis") }}'}
      - {name: is_replay, description: '{{ doc("is_replay") }}'}
      - {name: created_at, description: '{{ doc("created_at") }}'}

  - name: intraday_forecasts
    description: Every intraday forecast issued. One row per site, issue and interval.
    data_tests:
      - always:
          name: intraday_forecasts_quantiles_are_ordered
          arguments:
            condition: 0 <= p10_mw and p10_mw <= p50_mw and p50_mw <= p90_mw
    columns:
      - {name: site_id, description: '{{ doc("site_id") }}'}
      - {name: model, description: '{{ doc("model") }}'}
      - {name: model_version, description: '{{ doc("model_version") }}'}
      - {name: issued_at, description: '{{ doc("issued_at") }}'}
      - {name: valid_at, description: '{{ doc("valid_at") }}'}
      - {name: horizon_hours, description: '{{ doc("horizon_hours") }}'}
      - {name: forecast_mw, description: '{{ doc("p50") }}'}
      - {name: p10_mw, description: '{{ doc("p10") }}'}
      - {name: p50_mw, description: '{{ doc("p50") }}'}
      - {name: p90_mw, description: '{{ doc("p90") }}'}
      - {name: is_fallback, description: '{{ doc("is_fallback") }}'}
      - {name: fallback_reason, description: '{{ doc("fallback_reason") }}'}
      - {name: weather_basis, description: '{{ doc("weather_basis") }}'}
      - {name: is_replay, description: '{{ doc("is_replay") }}'}
      - {name: created_at, description: '{{ doc("created_at") }}'}

  - name: nowcast_forecasts
    description: Every nowcast forecast issued. One row per site, issue and interval.
    data_tests:
      - always:
          name: nowcast_forecasts_quantiles_are_ordered
          arguments:
            condition: 0 <= p10_wm2 and p10_wm2 <= p50_wm2 and p50_wm2 <= p90_wm2
    columns:
      - {name: site_id, description: '{{ doc("site_id") }}'}
      - {name: model, description: '{{ doc("model") }}'}
      - {name: model_version, description: '{{ doc("model_version") }}'}
      - {name: issued_at, description: '{{ doc("issued_at") }}'}
      - {name: valid_at, description: '{{ doc("valid_at") }}'}
      - {name: horizon_minutes, description: '{{ doc("horizon_minutes") }}'}
      - {name: forecast_wm2, description: '{{ doc("p50") }}'}
      - {name: p10_wm2, description: '{{ doc("p10") }}'}
      - {name: p50_wm2, description: '{{ doc("p50") }}'}
      - {name: p90_wm2, description: '{{ doc("p90") }}'}
      - {name: is_fallback, description: '{{ doc("is_fallback") }}'}
      - {name: fallback_reason, description: '{{ doc("fallback_reason") }}'}
      - {name: weather_basis, description: '{{ doc("weather_basis") }}'}
      - {name: is_replay, description: '{{ doc("is_replay") }}'}
      - {name: created_at, description: '{{ doc("created_at") }}'}

  - name: day_ahead_fleet_forecasts
    description: >-
      The fleet's total, with an interval calibrated on past totals. One row per issue and hour.
    columns:
      - {name: model, description: '{{ doc("model") }}'}
      - {name: model_version, description: '{{ doc("model_version") }}'}
      - {name: issued_at, description: '{{ doc("issued_at") }}'}
      - {name: valid_at, description: '{{ doc("valid_at") }}'}
      - {name: site_count, description: '{{ doc("site_count") }}'}
      - {name: capacity_mw, description: '{{ doc("capacity_mw") }}'}
      - {name: p10_mw, description: '{{ doc("p10") }}'}
      - {name: p50_mw, description: '{{ doc("p50") }}'}
      - {name: p90_mw, description: '{{ doc("p90") }}'}
      - {name: weather_basis, description: '{{ doc("weather_basis") }}'}
      - {name: is_replay, description: '{{ doc("is_replay") }}'}
      - {name: created_at, description: '{{ doc("created_at") }}'}
