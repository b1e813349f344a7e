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

  - name: a_whole_issue_is_in_time_or_a_replay_and_a_replay_displaces_none
    model: day_ahead_fleet_forecasts
    overrides: {macros: {is_incremental: false}}
    given:
      - input: source('lake', 'fleet_forecasts')
        format: sql
        rows: |
          select
              'day_ahead' as task, 'ensemble' as model, 'v' as model_version, 'none' as weather_basis,
              timestamptz '2024-01-01 12:00+00' + to_days(day) as issued_at,
              issued_at + to_hours(hour) as valid_at,
              issued_at + to_minutes(minutes_late) as created_at, revision, 60 as step_minutes,
              false as is_fallback, 1 as site_count, 9 as capacity, 1 as p10, revision as p50, 3 as p90
          from (values (0, 1, 6), (0, 2, 120), (1, 1, 120)) as made(day, revision, minutes_late),
              (values (0), (5)) as leads(hour)
    expect:
      rows:
        - {lead_minutes: 0, p50_mw: 1, is_replay: false}
        - {lead_minutes: 300, p50_mw: 1, is_replay: false}
        - {lead_minutes: 0, p50_mw: 1, is_replay: true}
        - {lead_minutes: 300, p50_mw: 1, is_replay: true}
