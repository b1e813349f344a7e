select site_id, valid_at, step_minutes, {{ generation_columns() }}
from {{ source('lake', 'clean_generation') }}
qualify step_minutes = min(step_minutes) over (partition by site_id)
order by site_id, valid_at
