{{ config(materialized='incremental', meta={'time_column': 'issued_at'}) }}

with issued as (
    select
        *,
        timezone(timezone, valid_at) as clock,
        (epoch(clock) - epoch(valid_at))::integer // 60 as offset_minutes
    from ({{ standing_forecasts(recent_files('issued_bids'), 'day_ahead', 'site_id, issued_at') }})
    where strategy = 'bid'
)

select
    site_id, issued_at, valid_at, bid_mw,
    round(bid_mw * step_minutes / 60, 6) as bid_mwh,
    step_minutes,
    clock::date as local_day,
    1 + (epoch(valid_at) - epoch(timezone(timezone, local_day::timestamp)))::integer
        // (60 * step_minutes) as period,
    strftime(clock, '%Y-%m-%dT%H:%M:%S') || printf(
        '%s%02d:%02d', if(offset_minutes < 0, '-', '+'), abs(offset_minutes) // 60, abs(offset_minutes) % 60
    ) as local_time,
    is_group, is_fallback, is_replay, created_at
from issued
order by issued_at, site_id, valid_at
