select
    site_id,
    valid_at,
    case
        when quality_flag in ('ok', 'dead_day', 'night_power') then clean.measured_mw
        else filled_mw
    end as power_mw,
    filled_mw is not null as is_imputed,
    clean.is_curtailed,
    quality_flag,
    clean.measured_mw,
    capacity_mw,
    clean.scheduled_mw,
    is_daylight,
    coalesce(duplicate_rows, 0) as duplicate_rows,
    clean.available_at
from {{ source('lake', 'clean_generation') }} as clean
left join {{ ref('int_generation_hourly') }} using (site_id, valid_at)
order by site_id, valid_at
