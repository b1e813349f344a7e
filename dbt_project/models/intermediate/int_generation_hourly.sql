with by_source as (
    select
        site_id, hour_at, priority,
        {{ hour_available_at() }} as known_at,
        {{ hour_mean('power_mw') }} as power_mw,
        {{ hour_mean('scheduled_mw') }} as scheduled_mw,
        max(capacity_mw) as capacity_mw,
        bool_or(is_curtailed) as is_curtailed,
        bool_or(has_conflict) as has_conflict,
        sum(duplicate_rows) as duplicate_rows
    from ({{ split_into_hours(ref('int_generation')) }})
    group by site_id, hour_at, priority
)

select
    site_id,
    hour_at as valid_at,
    arg_min(power_mw, priority) as measured_mw,
    arg_min(known_at, priority) filter (power_mw is not null) as available_at,
    arg_min(has_conflict, priority) filter (power_mw is not null) as has_conflict,
    (arg_min(duplicate_rows, priority) filter (power_mw is not null))::bigint as duplicate_rows,
    arg_min(scheduled_mw, priority) as scheduled_mw,
    arg_min(capacity_mw, priority) as reported_capacity_mw,
    arg_min(known_at, priority) filter (capacity_mw is not null) as capacity_known_at,
    arg_min(is_curtailed, priority) as is_curtailed,
    arg_min(known_at, priority) filter (is_curtailed is not null) as curtailment_known_at
from by_source
group by all
