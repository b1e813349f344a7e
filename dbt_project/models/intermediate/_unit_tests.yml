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

  - name: any_step_becomes_local_hours
    model: int_generation_hourly
    given:
      - input: ref('stg_sites')
        format: csv
        rows: |
          site_id,hour_offset_s
          three_quarters,0
          half,0
          two_hours,0
          india,1800
          two_sources,0
      - input: ref('int_generation')
        format: csv
        rows: |
          site_id,valid_at,step_s,priority,power_mw,available_at
          three_quarters,2024-01-01 12:00+00,1800,0,3,2024-01-01 14:30+00
          three_quarters,2024-01-01 12:30+00,900,0,6,2024-01-01 14:45+00
          half,2024-01-01 12:00+00,1800,0,3,2024-01-01 12:30+00
          two_hours,2024-01-01 12:00+00,7200,0,7,2024-01-01 14:00+00
          india,2024-01-01 06:30+00,1800,0,2,2024-01-01 07:00+00
          india,2024-01-01 07:00+00,1800,0,4,2024-01-01 07:30+00
          two_sources,2024-01-01 12:00+00,3600,0,,2024-01-01 13:00+00
          two_sources,2024-01-01 12:00+00,3600,1,8,2024-01-02 13:00+00
          two_sources,2024-01-01 12:00+00,3600,2,9,2024-01-03 13:00+00
    expect:
      format: csv
      rows: |
        site_id,valid_at,measured_mw,available_at
        three_quarters,2024-01-01 12:00+00,4,2024-01-01 15:00+00
        half,2024-01-01 12:00+00,,
        two_hours,2024-01-01 12:00+00,7,2024-01-01 14:00+00
        two_hours,2024-01-01 13:00+00,7,2024-01-01 14:00+00
        india,2024-01-01 06:30+00,3,2024-01-01 07:30+00
        two_sources,2024-01-01 12:00+00,8,2024-01-02 13:00+00

  - name: weather_waits_only_for_the_sources_it_uses
    model: int_weather_observed_hourly
    given:
      - input: ref('stg_sites')
        rows: [{site_id: a, hour_offset_s: 0}]
      - input: ref('int_weather_observed_by_source')
        format: csv
        rows: |
          site_id,valid_at,step_s,priority,ghi_wm2,temp_air_c,available_at
          a,2024-01-01 12:00+00,3600,0,500,,2024-01-01 13:00+00
          a,2024-01-01 12:00+00,3600,1,400,20,2024-01-02 13:00+00
          a,2024-01-01 12:00+00,3600,2,300,10,2024-04-01 13:00+00
    expect:
      rows:
        - {ghi_wm2: 500, temp_air_c: 20, available_at: "2024-01-02 13:00+00"}

  - name: runs_stay_apart_and_directions_average_as_vectors
    model: int_weather_forecast_hourly
    given:
      - input: ref('stg_sites')
        rows: [{site_id: a, hour_offset_s: 0}]
      - input: ref('stg_weather_forecast')
        format: csv
        rows: |
          site_id,file_name,priority,issued_at,valid_at,step_s,ghi_wm2,wind_direction_deg
          a,f,0,2024-01-01 00:00+00,2024-01-02 12:00+00,1800,100,340
          a,f,0,2024-01-01 00:00+00,2024-01-02 12:30+00,1800,200,40
          a,f,0,2024-01-01 12:00+00,2024-01-02 12:00+00,3600,300,
    expect:
      rows:
        - {issued_at: "2024-01-01 00:00+00", ghi_wm2: 150, wind_direction_deg: 10}
        - {issued_at: "2024-01-01 12:00+00", ghi_wm2: 300, wind_direction_deg: null}
