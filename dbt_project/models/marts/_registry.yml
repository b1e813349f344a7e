models:
  - name: model_registry
    description: Every trained version of each task's live model. One row per version.
    data_tests:
      - grain:
          name: model_registry_has_one_row_per_key
          arguments: {keys: [task, version]}
    columns:
      - {name: task, description: '{{ doc("task") }}'}
      - name: version
        description: The version's id.
      - {name: model, description: '{{ doc("model") }}'}
      - name: is_champion
        description: Whether it issues the forecasts now.
      - name: decision
        description: >-
          What became of it when it was trained: first, promoted, new_problem (the earlier champion
          forecasts something else), rejected or replay (trained for a past issue time).
      - name: trained_as_of
        description: It was trained and judged on what was available at this time.
      - name: data_cutoff_at
        description: >-
          Its weights saw only what was available at this time; later days were held out.
      - name: compared_with
        description: The champion it was measured against.
      - name: holdout_error
        description: >-
          Its error on the held-out days: nMAE in percent for plants, MAE in W/m2 for stations; the
          RMSE forms under L2 loss.
      - name: champion_error
        description: That champion's error on the same rows.
      - name: holdout_rows
        description: Rows compared.
      - name: fit_seconds
        description: Time spent fitting, summed over its models.
      - name: seeds
        description: Its random seeds, as JSON.
      - name: data_fingerprint
        description: A digest of the samples it was trained and judged on.
      - name: settings
        description: The task's settings, as JSON.

  - name: feature_importances
    description: What the champions rely on. One row per task, model, method and feature.
    columns:
      - {name: task, description: '{{ doc("task") }}'}
      - name: version
        description: The champion's version.
      - {name: model, description: '{{ doc("model") }}'}
      - name: method
        description: >-
          How the value was measured, such as gain, variable selection, attention or Pearson
          correlation.
      - name: feature
        description: The input, or the time step for attention.
      - name: value
        description: >-
          The importance, averaged over seeds and clusters. Compare it only within a model and
          method.
