{{ config(materialized='table', database='scratch') }}

with with_quantiles as (
    select
        *,
        list_value(unpack(alias(columns('^p[0-9][0-9_]*$')))) as quantile_names,
        list_value(*columns('^p[0-9][0-9_]*$')) as quantile_values
    from {{ source('lake', 'backtests') }}
    where is_scored
),

forecasts as (
    select
        task, site_id, model, weather_basis, seed, is_baseline,
        issued_at, valid_at, horizon_minutes, sky_condition, capacity, actual, assumptions,
        model in (
            select unnest([vendor, vendor || '_adjusted'])
            from {{ source('lake', 'project_sources') }} where vendor is not null
        ) as is_vendor,
        p50 - actual as error,
        actual between p10 and p90 as is_covered,
        list_avg(list_transform(
            quantile_values,
            lambda value, i: (actual - value) * (
                replace(quantile_names[i][2:], '_', '.')::double / 100 - (actual < value)::integer
            )
        )) as pinball_loss
    from with_quantiles
),

site_runs as (
    select distinct task, site_id, model, weather_basis, seed, is_baseline, is_vendor from forecasts
),

site_counts as (
    select
        task, site_id,
        count(*) filter (not is_vendor) as runs,
        count(*) filter (not is_baseline and not is_vendor) as learnt_runs
    from site_runs
    group by all
),

-- Models are compared on the rows that all of a site's models forecast. A vendor's gaps cost
-- the others no rows.
intervals as (
    select
        task, site_id, issued_at, valid_at,
        count(*) filter (not is_vendor) = max(runs) as is_shared,
        max(error) filter (model = reference_model) as reference_error
    from forecasts
    join site_counts using (task, site_id)
    join {{ source('lake', 'project_tasks') }} using (task)
    group by all
),

-- The pool is the sites that every learnt model covers; a baseline joins if it covers them too.
pool_sites as (
    select task, site_id, count(*) over (partition by task) as pool_size
    from (
        select * from site_counts qualify learnt_runs = max(learnt_runs) over (partition by task)
    )
),

pool as (
    select task, site_id, model, weather_basis, seed, true as is_pooled
    from site_runs
    join pool_sites using (task, site_id)
    qualify count(*) over (partition by task, model, weather_basis, seed) = pool_size
)

select
    forecasts.* exclude (is_baseline),
    timezone(sites.timezone, valid_at) as local_time,
    reference_error,
    is_shared,
    model = live_model as is_live,
    coalesce(is_pooled, false) as is_pooled
from forecasts
join {{ ref('stg_sites') }} as sites using (site_id)
join {{ source('lake', 'project_tasks') }} using (task)
join intervals using (task, site_id, issued_at, valid_at)
left join pool using (task, site_id, model, weather_basis, seed)
