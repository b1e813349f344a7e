select
    task, version, model, is_champion, decision, trained_as_of, data_cutoff_at, compared_with,
    holdout_error, champion_error, holdout_rows, fit_seconds, seeds, data_fingerprint, settings,
    holdout_loss, champion_loss, error, is_held, is_pruned
from {{ source('lake', 'model_versions') }}
order by task, trained_as_of
