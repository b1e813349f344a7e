with settled as (
    select *, false as is_live from {{ source('lake', 'bid_backtests') }}
    where imbalance_cost is not null
    union all by name
    select *, true as is_live from {{ source('lake', 'settled_bids') }}
),

scored as (
    {% for site, condition in [("site_id", "true"), ("'all'", "not is_group")] %}
    select
        {{ site }} as site_id, strategy, is_live, is_group,
        sum(actual_mw * step_minutes / 60) as energy_mwh,
        sum(imbalance_cost) as imbalance_cost,
        sum(imbalance_cost) / nullif(energy_mwh, 0) as cost_per_mwh,
        sum(revenue) as revenue,
        sum(actual_mw * step_minutes / 60) filter (revenue is not null) as priced_mwh,
        max(currency) as currency,
        count(*) as n,
        count(*) filter (is_filled) as n_filled,
        min(valid_at) as first_valid_at,
        max(valid_at) as last_valid_at,
        bool_or(is_replay) as is_replay,
        -- An issue that was made in time read only what had really arrived.
        {{ all_assumptions('if(is_replay is false, null, assumptions)') }} as assumptions
    from settled
    where {{ condition }}
    group by all
    -- A rival that never had a forecast would only repeat the median's score.
    having not bool_or(is_filled) or bool_or(bid_mw > 0 and not is_filled)
    {{ "union all" if loop.first }}
    {% endfor %}
)

from scored order by is_live, site_id, strategy
