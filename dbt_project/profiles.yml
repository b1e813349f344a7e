solar_pipeline:
  target: build
  outputs:
    build:
      type: duckdb
      path: ../build.duckdb
      # The main file is copied to publish it, so what is not published stays out of it.
      attach:
        - path: ../scratch.duckdb
      keep_open: false
      threads: 2
      settings:
        TimeZone: UTC
        # Sums of floats come out the same, bit for bit, only when one thread adds them in order.
        threads: 1
        memory_limit: 2GB
