"""dbt's workspace, and the DuckDB file that analysts open."""
