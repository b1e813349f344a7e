{# p10, p50, p90 and any other quantile that the project asks for, named with their unit. #}
{% macro quantiles(unit) -%}
    columns('^p[0-9][0-9_]*$') as "\0_{{ unit }}"
{%- endmacro %}

{% macro lead_minutes() -%}
    floor((epoch(valid_at) - epoch(issued_at)) / 60)::bigint
{%- endmacro %}

{% macro step_and_lead() -%}
    step_minutes, {{ lead_minutes() }} as lead_minutes
{%- endmacro %}

{# One forecast per key. One made in time is never displaced by a later replay of its issue. #}
{% macro standing_forecasts(relation, task, keys) %}
    select *, created_at > valid_at as is_replay
    from {{ relation }}
    where {{ "task = '" ~ task ~ "'" if task else "true" }}
    qualify row_number() over (
        partition by task, {{ keys }} order by created_at > valid_at, revision desc
    ) = 1
{% endmacro %}
