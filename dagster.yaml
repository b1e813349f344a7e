# For plain `dagster dev` in this folder. `solar-pipeline ui` uses the project's own instance.
telemetry:
  enabled: false
nux:
  enabled: false
