"""The data directory: Parquet partitions, atomic writes, the lock and migrations."""
