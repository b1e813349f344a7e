-- A file may repeat an interval.
select
    site_id, valid_at, step_s, priority,
    if(bool_or(is_estimated), null, max(power_mw)) as power_mw,
    max(reference_mw) as reference_mw,
    min(curtailment_reason) as curtailment_reason
from {{ source('lake', 'raw_generation') }}
join {{ source('lake', 'project_sources') }} using (source_id)
where replaced_at is null and (site_id, valid_at) in (
    select (site_id, valid_at) from {{ source('lake', 'raw_generation') }} where is_curtailed
)
group by all
having bool_or(is_curtailed)
