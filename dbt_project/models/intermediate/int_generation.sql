select
    site_id, valid_at, step_s, priority, is_first, is_newest,
    max(available_at) as available_at,
    max(revised_at) as revised_at,
    max(power_mw) as power_mw,
    max(capacity_mw) as capacity_mw,
    max(scheduled_mw) as scheduled_mw,
    max(reference_mw) as reference_mw,
    bool_or(is_estimated) as is_estimated,
    min(device_count) as device_count,
    min(limit_mw) as limit_mw,
    bool_or(is_curtailed) as is_curtailed,
    min(curtailment_reason) as curtailment_reason,
    count(*) - 1 as duplicate_rows,
    coalesce(max(power_mw) - min(power_mw) > 1e-6 * abs(max(power_mw)), false) as has_conflict
from {{ ref('stg_generation') }}
group by all
