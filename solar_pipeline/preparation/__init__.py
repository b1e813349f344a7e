"""Quality flags, imputation and clustering."""
