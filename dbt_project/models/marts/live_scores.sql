{{ config(materialized='incremental', meta={'time_column': 'local_day'}) }}

with issued as (
    -- No forecast reaches more than nine days ahead.
    {{ standing_forecasts(recent_files('forecasts'), none, 'site_id, issued_at', days_before=9) }}
),

-- A forecast that is finer than the plant's data is scored as its mean over each reading.
scored as (
    select
        task, site_id, model, weather_basis, issued_at, measured_at, measured_minutes, actual,
        avg(p10) as p10, avg(p50) as p50, avg(p90) as p90, avg(capacity) as capacity,
        bool_or(is_fallback) as is_fallback,
        bool_or(is_replay) as is_replay,
        -- An issue that was made in time read only what had really arrived.
        max(assumptions) filter (is_replay) as assumptions
    from issued
    join (from {{ source('lake', 'outcomes') }} where valid_at >= {{ since() }} - 2)
        using (task, site_id, valid_at, step_minutes)
    group by all
    having sum(step_minutes) = measured_minutes
)

select
    task, site_id, model,
    timezone(sites.timezone, measured_at)::date as local_day,
    avg(abs(p50 - actual)) as mae,
    sqrt(avg((p50 - actual) ** 2)) as rmse,
    avg(p50 - actual) as bias,
    100 * coalesce(avg(abs(p50 - actual) / capacity), mae / nullif(avg(actual), 0)) as nmae_pct,
    100 * avg((actual between p10 and p90)::integer) as coverage_pct,
    count(*) as n,
    bool_or(is_fallback) as is_fallback,
    bool_or(is_replay) as is_replay,
    weather_basis,
    {{ all_assumptions('assumptions') }} as assumptions
from scored
join {{ ref('stg_sites') }} as sites using (site_id)
where local_day >= {{ since() }}
group by all
order by all
