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

{# One whole revision of each issue: the newest that was made in time, or else the newest replay.
   A revision is in time until its first interval is over, and for a quarter of an hour in any case. #}
{% macro standing_forecasts(relation, task, issue_keys, days_before=0) %}
    from (
        select
            *,
            created_at > greatest(
                min(valid_at + to_minutes(least(step_minutes, 60)))
                    over (partition by task, {{ issue_keys }}, revision),
                issued_at + interval 15 minutes
            ) as is_replay
        from {{ relation }}
        where {{ "task = '" ~ task ~ "'" if task else "true" }}
            and issued_at >= {{ since() }} - {{ days_before }}
    )
    qualify rank() over (partition by task, {{ issue_keys }} order by is_replay, revision desc) = 1
{% endmacro %}
