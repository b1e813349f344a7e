with recent_days as (
    select *
    from {{ ref('live_scores') }}
    qualify dense_rank() over (partition by task, site_id order by local_day desc) <= 7
),

recent as (
    select
        task, site_id,
        count(distinct local_day) as days,
        weighted_avg(nmae_pct, n) as recent_nmae_pct,
        median(nmae_pct) as median_nmae_pct
    from recent_days
    group by all
),

-- The backtest is the benchmark; without one, the live days before the recent ones are.
backtested as (
    select task, site_id, value as nmae_pct
    from {{ ref('scores') }}
    join {{ source('lake', 'project_tasks') }} using (task)
    where model = live_model and metric = 'nmae' and weather_basis <> 'observed'
),

earlier as (
    select task, site_id, weighted_avg(nmae_pct, n) as nmae_pct
    from {{ ref('live_scores') }}
    anti join recent_days using (task, site_id, local_day)
    group by all
    having count(distinct local_day) >= 7
)

select
    task, site_id, days, recent_nmae_pct,
    coalesce(backtested.nmae_pct, earlier.nmae_pct) as expected_nmae_pct,
    -- One day of wrong weather can lift a week's mean that far, so the median day must agree.
    coalesce(
        days >= 5 and least(recent_nmae_pct, median_nmae_pct) > drift_ratio * expected_nmae_pct,
        false
    ) as is_drifting
from recent
join {{ source('lake', 'project_tasks') }} using (task)
left join backtested using (task, site_id)
left join earlier using (task, site_id)
join {{ ref('stg_sites') }} using (site_id)
where retired_on is null or retired_on > (select max(local_day) from {{ ref('live_scores') }})
order by all
