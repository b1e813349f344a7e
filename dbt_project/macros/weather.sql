{# The weather variables of a relation, the user's extra_* ones included. #}
{% macro weather_columns(with_direction=true) -%}
    columns('^(extra_.*|.*_(wm2|c|pct|hpa|ms|mmh|cm|cmh{{ "|deg" if with_direction }}))$')
{%- endmacro %}

{# One row per source, key and version. Repeats within a file are averaged. #}
{% macro distinct_weather(relation, keys) %}
    select
        {{ keys }}, step_s, priority, is_first, is_newest,
        max(available_at) as available_at,
        max(revised_at) as revised_at,
        avg({{ weather_columns(with_direction=false) }}),
        round(degrees(atan2(
            sum(sin(radians(wind_direction_deg))), sum(cos(radians(wind_direction_deg)))
        )) + 360, 6) % 360 as wind_direction_deg
    from {{ relation }}
    group by all
{% endmacro %}
