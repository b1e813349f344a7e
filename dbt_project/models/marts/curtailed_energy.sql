{{ config(materialized='incremental', meta={'time_column': 'local_day'}) }}

with reported as (
    from {{ ref('int_limits') }}
    where valid_at >= {{ since() }} - 2
),

limited as (
    select *
    from ({{ split_into_hours('reported') }})
    qualify priority = min(priority) over (partition by site_id, hour_at)
),

losses as (
    select
        limited.site_id,
        timezone(sites.timezone, hour_at)::date as local_day,
        coalesce(curtailment_reason, 'unspecified') as reason,
        overlap_s / 3600 as hours,
        reference_mw is null as is_estimated,
        coalesce(reference_mw - power_mw, uncurtailed_mw - measured_mw) as lost_mw
    from limited
    join {{ ref('stg_sites') }} as sites using (site_id)
    left join (
        from {{ ref('stg_generation') }} where step_minutes = 60 and valid_at >= {{ since() }} - 2
    ) as clean
        on clean.site_id = limited.site_id and clean.valid_at = limited.hour_at
)

select
    site_id, local_day, reason,
    sum(hours) as curtailed_hours,
    sum(case when lost_mw < 0 then 0 else lost_mw end * hours) as curtailed_mwh,
    bool_or(is_estimated) as is_estimated
from losses
where local_day >= {{ since() }}
group by all
order by all
