{# The weather variables of a relation, the user's extra_* ones included. #}
{% macro weather_columns(with_direction=true) -%}
    columns('^(extra_.*|.*_(wm2|c|pct|hpa|ms|mmh{{ "|deg" if with_direction }}))$')
{%- endmacro %}

{# One row per source and key. Repeats are averaged; between files, the last by name wins. #}
{% macro distinct_weather(relation, keys) %}
    select
        {{ keys }}, step_s, priority,
        max(available_at) as available_at,
        arg_max({{ weather_columns() }}, file_name)
    from (
        select
            {{ keys }}, step_s, priority, file_name,
            max(available_at) as available_at,
            avg({{ weather_columns() }})
        from {{ relation }}
        group by all
    )
    group by all
{% endmacro %}

{# Each variable from the first source that has it. The row waits for the sources it uses. #}
{% macro merge_weather_sources(relation, keys) %}
    select
        {{ keys }},
        max(available_at) filter (variables > variables_before) as available_at,
        arg_min({{ weather_columns() }}, priority)
    from (
        select
            *,
            lag(variables, 1, 0) over (partition by {{ keys }} order by priority) as variables_before
        from (
            select
                *,
                list_count(list_value(unpack(
                    max({{ weather_columns() }}) over (partition by {{ keys }} order by priority)
                ))) as variables
            from {{ relation }}
        )
    )
    where variables > 0
    group by all
{% endmacro %}

{# Hourly means of each source's intervals. Directions are averaged as vectors. #}
{% macro hourly_weather(relation, keys) %}
    select
        {{ keys }}, hour_at as valid_at, priority,
        {{ hour_available_at(is_forecast="issued_at" in keys) }} as available_at,
        {{ hour_mean(weather_columns(with_direction=false)) }},
        round(degrees(atan2(
            sum(sin(radians(wind_direction_deg)) * overlap_s),
            sum(cos(radians(wind_direction_deg)) * overlap_s)
        )) + 360, 6) % 360 as wind_direction_deg
    from ({{ split_into_hours(relation) }})
    group by {{ keys }}, hour_at, priority
{% endmacro %}
