select
    task, site_id, model,
    timezone(sites.timezone, valid_at)::date as local_day,
    avg(abs(p50 - actual)) as mae,
    sqrt(avg((p50 - actual) ** 2)) as rmse,
    avg(p50 - actual) as bias,
    100 * coalesce(avg(abs(p50 - actual) / capacity), mae / nullif(avg(actual), 0)) as nmae_pct,
    100 * avg((actual between p10 and p90)::integer) as coverage_pct,
    count(*) as n,
    bool_or(is_fallback) as is_fallback,
    bool_or(is_replay) as is_replay,
    weather_basis
from ({{ standing_forecasts('forecasts', none, 'site_id, issued_at, valid_at') }})
join {{ source('lake', 'outcomes') }} using (task, site_id, valid_at)
join {{ ref('stg_sites') }} as sites using (site_id)
group by all
order by all
