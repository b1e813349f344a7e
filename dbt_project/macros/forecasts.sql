{# p10, p50, p90 and any other quantile that the project asks for, named with their unit. #}
{% macro quantiles(unit) -%}
    columns('^p[0-9][0-9_]*$') as "\0_{{ unit }}"
{%- endmacro %}

{# One forecast per key. One made in time is never displaced by a later replay of its issue. #}
{% macro standing_forecasts(table, task, keys) %}
    select *, created_at > valid_at as is_replay
    from {{ source('lake', table) }}
    where {{ "task = '" ~ task ~ "'" if task else "true" }}
    qualify row_number() over (
        partition by task, {{ keys }} order by created_at > valid_at, revision desc
    ) = 1
{% endmacro %}
