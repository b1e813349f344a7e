with days as (
    select *, local_day::date as day from {{ source('lake', 'plant_conditions') }}
    where site_id in (select site_id from {{ ref('stg_sites') }})
),

newest as (
    select site_id, max(day) as newest_day from days group by site_id
),

-- A further day can move the start that is found for a change of level.
marked as (
    select
        *,
        coalesce(started_on > lag(day) over earlier, true)
            or (kind = 'level' and (output_share > 1) <> (lag(output_share) over earlier > 1))
            as is_first
    from days
    where kind <> 'usual'
    window earlier as (partition by site_id, kind order by day)
),

numbered as (
    select *, sum(is_first::integer) over (partition by site_id, kind order by day) as event
    from marked
)

select
    site_id, kind,
    if(kind = 'level', arg_max(started_on, day), min(started_on))::date as started_on,
    max(day) as last_seen_on,
    if(kind = 'level', arg_max(output_share, day), avg(output_share)) as output_share,
    arg_max(limit_mw, day) as limit_mw,
    bool_or(is_followed) as is_followed,
    max(day) = max(newest_day) as is_ongoing
from numbered
join newest using (site_id)
group by site_id, kind, event
order by all
