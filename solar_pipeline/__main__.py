"""`python -m solar_pipeline`."""

from solar_pipeline.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
