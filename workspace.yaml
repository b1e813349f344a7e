# Loads $SOLAR_PIPELINE_PROJECT, or else ./solar.toml, or else the demo.
load_from:
  - python_module:
      module_name: solar_pipeline.orchestration.definitions
