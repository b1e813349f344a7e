select
    site_id, valid_at, issued_at, step_s, priority, is_first, is_newest,
    max(available_at) as available_at,
    max(revised_at) as revised_at,
    avg(power_mw) as power_mw
from {{ ref('stg_power_forecast') }}
group by all
