select
    site_id, strategy, issued_at, valid_at, step_minutes, bid_mw, actual_mw,
    imbalance_cost, revenue, currency, capacity as capacity_mw, is_group, is_filled
from {{ source('lake', 'bid_backtests') }}
order by site_id, valid_at, strategy
