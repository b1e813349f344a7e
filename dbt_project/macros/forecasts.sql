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

{# One forecast per issue and interval. One made in time is never displaced by a later replay.
   An issue that was made again at another resolution keeps one of the two, so that none overlap. #}
{% macro standing_forecasts(relation, task, issue_keys, recent=none) %}
    {% set precedence = "order by created_at > valid_at, revision desc" %}
    select *, created_at > valid_at as is_replay
    from (
        from {{ relation }}
        where {{ "task = '" ~ task ~ "'" if task else "true" }}
            and {{ recent or "issued_at >= " ~ since() }}
        qualify step_minutes = first(step_minutes) over (
            partition by task, {{ issue_keys }} {{ precedence }}
        )
    )
    qualify row_number() over (partition by task, {{ issue_keys }}, valid_at {{ precedence }}) = 1
{% endmacro %}
