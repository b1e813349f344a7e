unit_tests:
  - name: repeats_merge_and_only_different_values_conflict
    model: int_generation
    given:
      - input: ref('stg_generation')
        format: csv
        rows: |
          site_id,valid_at,step_s,priority,power_mw
          same,2024-01-01 12:00+00,3600,0,5
          same,2024-01-01 12:00+00,3600,0,5
          other,2024-01-01 12:00+00,3600,0,5
          other,2024-01-01 12:00+00,3600,0,6
    expect:
      rows:
        - {site_id: same, duplicate_rows: 1, has_conflict: false}
        - {site_id: other, duplicate_rows: 1, has_conflict: true}

  - name: repeated_weather_is_averaged_and_a_revision_stays_apart
    model: int_weather_forecast_by_source
    given:
      - input: ref('stg_weather_forecast')
        format: csv
        rows: |
          site_id,is_newest,priority,issued_at,valid_at,step_s,ghi_wm2,wind_direction_deg
          a,false,0,2024-01-01 00:00+00,2024-01-02 12:00+00,3600,50,90
          a,true,0,2024-01-01 00:00+00,2024-01-02 12:00+00,3600,100,340
          a,true,0,2024-01-01 00:00+00,2024-01-02 12:00+00,3600,200,40
          a,true,0,2024-01-01 12:00+00,2024-01-02 12:00+00,3600,300,
    expect:
      rows:
        - {issued_at: "2024-01-01 00:00+00", ghi_wm2: 50, wind_direction_deg: 90}
        - {issued_at: "2024-01-01 00:00+00", ghi_wm2: 150, wind_direction_deg: 10}
        - {issued_at: "2024-01-01 12:00+00", ghi_wm2: 300, wind_direction_deg: null}
