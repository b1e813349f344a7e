"""From parsed rows to clean series: resampling, flags, capacity and imputation."""
