solar_pipeline:
  target: build
  outputs:
    build:
      type: duckdb
      path: ../build.duckdb
      threads: 1
      settings:
        TimeZone: UTC
        # Sums of floats come out the same, bit for bit, only when one thread adds them in order.
        threads: 1
        memory_limit: 2GB
