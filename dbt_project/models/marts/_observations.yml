models:
  - name: sites
    description: The project's plants and stations. One row per site.
    data_tests:
      - grain:
          name: sites_has_one_row_per_key
          arguments: {keys: [site_id]}
    columns:
      - {name: site_id, description: '{{ doc("site_id") }}'}
      - name: latitude
        description: Degrees north.
      - name: longitude
        description: Degrees east.
      - name: altitude_m
        description: Height above sea level.
      - name: timezone
        description: The IANA zone that defines the site's local days.
      - name: capacity_mw
        description: AC capacity in the project file; null for a weather station.
      - name: is_simulated
        description: Whether the site's data is simulated rather than measured.

  - name: generation_hourly
    description: >-
      Mean power with its quality. One row per plant and hour, from its first to its last.
    data_tests:
      - grain:
          name: generation_hourly_has_one_row_per_key
          arguments: {keys: [site_id, valid_at]}
      - always:
          name: good_measurements_are_never_imputed
          arguments:
            condition: not (is_imputed and quality_flag in ('ok', 'dead_day'))
    columns:
      - {name: site_id, description: '{{ doc("site_id") }}'}
      - {name: valid_at, description: '{{ doc("valid_at") }}'}
      - name: power_mw
        description: >-
          The measured value, or else the imputed one; null in a gap too long to fill.
      - name: is_imputed
        description: Whether `power_mw` is imputed. Such values are never scored.
      - name: is_curtailed
        description: Whether a limit applied during any part of the hour.
      - name: quality_flag
        description: >-
          One of ok, missing, out_of_range, stale, night_power, dead_day or duplicate (conflicting
          values).
      - name: measured_mw
        description: The value as reported, whatever its flag.
      - {name: capacity_mw, description: '{{ doc("capacity_mw") }}'}
      - name: scheduled_mw
        description: The grid operator's own schedule, where the source gives it.
      - name: is_daylight
        description: Whether the hour's mean solar zenith is under 85 degrees.
      - name: duplicate_rows
        description: Repeated source rows that were merged into the hour.
      - {name: available_at, description: '{{ doc("available_at") }}'}

  - name: weather_observed_hourly
    description: >-
      Hourly means of observed weather, with any `extra_*` columns. One row per site and hour.
    columns:
      - {name: site_id, description: '{{ doc("site_id") }}'}
      - {name: valid_at, description: '{{ doc("valid_at") }}'}
      - {name: available_at, description: '{{ doc("available_at") }}'}
      - {name: ghi_wm2, description: '{{ doc("ghi_wm2") }}'}
      - {name: dni_wm2, description: '{{ doc("dni_wm2") }}'}
      - {name: dhi_wm2, description: '{{ doc("dhi_wm2") }}'}
      - {name: poa_wm2, description: '{{ doc("poa_wm2") }}'}
      - {name: temp_air_c, description: '{{ doc("temp_air_c") }}'}
      - {name: relative_humidity_pct, description: '{{ doc("relative_humidity_pct") }}'}
      - {name: pressure_hpa, description: '{{ doc("pressure_hpa") }}'}
      - {name: wind_speed_ms, description: '{{ doc("wind_speed_ms") }}'}
      - {name: wind_direction_deg, description: '{{ doc("wind_direction_deg") }}'}
      - {name: cloud_cover_pct, description: '{{ doc("cloud_cover_pct") }}'}
      - {name: precipitation_mmh, description: '{{ doc("precipitation_mmh") }}'}

  - name: weather_forecast_hourly
    description: >-
      Hourly means of every weather run, with any `extra_*` columns. One row per site, run and hour.
    columns:
      - {name: site_id, description: '{{ doc("site_id") }}'}
      - {name: valid_at, description: '{{ doc("valid_at") }}'}
      - name: issued_at
        description: >-
          When the weather run started; assumed where the source has no issue times.
      - {name: available_at, description: '{{ doc("available_at") }}'}
      - {name: ghi_wm2, description: '{{ doc("ghi_wm2") }}'}
      - {name: dni_wm2, description: '{{ doc("dni_wm2") }}'}
      - {name: dhi_wm2, description: '{{ doc("dhi_wm2") }}'}
      - {name: poa_wm2, description: '{{ doc("poa_wm2") }}'}
      - {name: temp_air_c, description: '{{ doc("temp_air_c") }}'}
      - {name: relative_humidity_pct, description: '{{ doc("relative_humidity_pct") }}'}
      - {name: pressure_hpa, description: '{{ doc("pressure_hpa") }}'}
      - {name: wind_speed_ms, description: '{{ doc("wind_speed_ms") }}'}
      - {name: wind_direction_deg, description: '{{ doc("wind_direction_deg") }}'}
      - {name: cloud_cover_pct, description: '{{ doc("cloud_cover_pct") }}'}
      - {name: precipitation_mmh, description: '{{ doc("precipitation_mmh") }}'}

  - name: curtailed_energy
    description: Energy lost to limits. One row per plant, local day and reason.
    columns:
      - {name: site_id, description: '{{ doc("site_id") }}'}
      - {name: local_day, description: '{{ doc("local_day") }}'}
      - name: reason
        description: The source's reason code, or `unspecified`.
      - name: curtailed_hours
        description: Time under a limit.
      - name: curtailed_mwh
        description: Reference generation minus delivered generation, where that is positive.
      - name: is_estimated
        description: Whether some of the reference was imputed, because the source gives none.
