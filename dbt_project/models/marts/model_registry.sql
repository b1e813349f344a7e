select
    task, version, model, is_champion, decision, trained_as_of, data_cutoff_at, compared_with,
    holdout_error, champion_error, holdout_rows, fit_seconds, seeds, data_fingerprint, settings
from {{ source('lake', 'model_versions') }}
order by task, trained_as_of
