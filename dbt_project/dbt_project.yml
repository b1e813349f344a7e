# This project runs from a copy in DATA_DIR/build/dbt, so its paths are relative and dbt writes
# nothing into the package.
name: solar_pipeline
profile: solar_pipeline
config-version: 2

flags:
  send_anonymous_usage_stats: false
  use_colors: false

models:
  solar_pipeline:
    # Only the marts are stored.
    +materialized: ephemeral
    marts:
      +materialized: table
      +incremental_strategy: replace_recent
      +on_schema_change: append_new_columns
