with live as (
    select
        task, site_id, issued_at, valid_at, avg(abs(error) / capacity) as live_error,
        max(assumptions) as assumptions
    from {{ ref('scored_forecasts') }}
    where is_live and weather_basis <> 'observed'
    group by all
),

feeds as (
    select distinct vendor as feed from {{ source('lake', 'project_sources') }}
    where vendor is not null
),

offered as (
    select task, site_id, issued_at, valid_at, model as feed, error / capacity as error, assumptions
    from {{ ref('scored_forecasts') }}
    where is_vendor
)

select
    task, feed, coalesce(site_id, 'all') as site_id,
    100 * avg(abs(error)) as nmae_pct,
    100 * avg(live_error) filter (error is not null) as live_nmae_pct,
    100 * avg(error) as bias_pct,
    100 * count(error) / count(*) as delivered_pct,
    count(error) as n,
    {{ all_assumptions("concat_ws(', ', live.assumptions, offered.assumptions)") }} as assumptions
from live
cross join feeds
left join offered using (task, site_id, issued_at, valid_at, feed)
where live_error is not null
group by task, feed, rollup (live.site_id)
order by all
