unit_tests:
  - name: an_issue_keeps_one_resolution
    model: day_ahead_fleet_forecasts
    overrides: {macros: {is_incremental: false}}
    given:
      - input: source('lake', 'fleet_forecasts')
        format: sql
        rows: |
          select
              'day_ahead' as task, 'ensemble' as model, 'v' as model_version, 'none' as weather_basis,
              timestamptz '2024-01-01 12:00+00' as issued_at,
              timestamptz '2024-01-02 12:00+00' + to_minutes(minute) as valid_at,
              issued_at as created_at, revision, step_minutes,
              false as is_fallback, 1 as site_count, 9 as capacity, 1 as p10, 2 as p50, 3 as p90
          from (values (1, 30, 0), (1, 30, 30), (2, 60, 0)) as made(revision, step_minutes, minute)
    expect:
      rows:
        - {step_minutes: 60, lead_minutes: 1440}
