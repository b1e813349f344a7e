models:
  - name: forecast_reasons
    description: >-
      What each issue knew, and the steps from a clear day's energy to its own. One row per task,
      site, issue and local day.

  - name: forecast_members
    description: >-
      Each member's own forecast before blending and calibration, with its weight. One row per
      task, site, issue, member and interval, without the nights.

  - name: forecast_weights
    description: >-
      Each member's mean weight and its own energy. One row per task, site, issue, local day and
      member.

  - name: forecast_revisions
    description: >-
      Every revision of the issues that were made again with another result. One row per task,
      site, issue, revision and interval.

  - name: power_forecasts
    description: >-
      The vendors' forecasts as they stand. One row per plant, feed, run and interval, at the
      shortest step that the plant is forecast at.
