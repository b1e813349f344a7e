models:
  - name: model_registry
    description: Every trained version of each task's live model. One row per version.
    data_tests:
      - grain:
          name: model_registry_has_one_row_per_key
          arguments: {keys: [task, version]}

  - name: feature_importances
    description: What the champions rely on. One row per task, model, method and feature.
