{# Long-format scores of `scored_forecasts`, by site and pooled, split further by `by`.
   The live model is scored on all its rows, unless `shared_only`; the others on those they share. #}
{% macro score_by(by={}, where="true", shared_only=false) %}
{% set or_live = "" if shared_only else " or is_live" %}
{% set splits %}{% for name in by %}{{ name }}, {% endfor %}{% endset %}

with forecasts as (
    select *{% for name, sql in by.items() if sql %}, {{ sql }} as {{ name }}{% endfor %}
    from {{ ref('scored_forecasts') }}
    where ({{ where }}) and (is_shared{{ or_live }})
),

errors as (
    {% for site, condition in [("site_id", "true"), ("'all'", "is_pooled" ~ or_live)] %}
    select
        task, {{ site }} as site_id, model, weather_basis, {{ splits }}
        count(*) // count(distinct seed) as n,
        avg(abs(error)) as mae,
        sqrt(avg(error ** 2)) as rmse,
        avg(error) as bias,
        -- A plant's errors are relative to its capacity, a station's to its mean measurement.
        100 * coalesce(avg(abs(error) / capacity), mae / nullif(avg(actual), 0)) as nmae,
        100 * coalesce(sqrt(avg((error / capacity) ** 2)), rmse / nullif(avg(actual), 0)) as nrmse,
        100 * (1 - avg(abs(error)) filter (reference_error is not null)
            / nullif(avg(abs(reference_error)), 0)) as skill,
        100 * (1 - sqrt(avg(error ** 2) filter (reference_error is not null)
            / nullif(avg(reference_error ** 2), 0))) as skill_rmse,
        100 * avg(abs(error) / actual) filter (actual > 0 and task = 'nowcast') as mape,
        1 - avg(error ** 2) / nullif(var_pop(actual), 0) as r2,
        avg(pinball_loss) as pinball,
        100 * avg(is_covered::integer) as coverage,
        {{ all_assumptions('assumptions') }} as assumptions
    from forecasts
    where {{ condition }}
    group by task, {{ splits }} model, weather_basis{{ ", site_id" if loop.first }}
    {{ "union all" if loop.first }}
    {% endfor %}
)

select
    task, site_id, model, weather_basis, {{ splits }} metric, value,
    case
        when metric = 'r2' then '1'
        when metric not in ('mae', 'rmse', 'bias', 'pinball') then '%'
        when task = 'nowcast' then 'W/m2'
        else 'MW'
    end as unit,
    n,
    assumptions
from errors
unpivot (value for metric in (
    mae, rmse, bias, nmae, nrmse, skill, skill_rmse, mape, r2, pinball, coverage
))
order by all
{% endmacro %}

{# An aggregate: every assumption that any of the rows rests on, once. #}
{% macro all_assumptions(column) -%}
    nullif(array_to_string(
        list_sort(list_distinct(string_split(string_agg(distinct nullif({{ column }}, ''), ', '), ', '))), ', '
    ), '')
{%- endmacro %}
