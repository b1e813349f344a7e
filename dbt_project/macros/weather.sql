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
            avg({{ weather_columns(with_direction=false) }}),
            round(degrees(atan2(
                sum(sin(radians(wind_direction_deg))), sum(cos(radians(wind_direction_deg)))
            )) + 360, 6) % 360 as wind_direction_deg
        from {{ relation }}
        group by all
    )
    group by all
{% endmacro %}
