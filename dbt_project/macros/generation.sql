{# What analysts see of `clean_generation`'s rows. #}
{% macro generation_columns() -%}
    case
        when quality_flag in ('ok', 'dead_day', 'night_power') then measured_mw
        else filled_mw
    end as power_mw,
    filled_mw is not null as is_imputed,
    is_curtailed, quality_flag, measured_mw, capacity_mw, scheduled_mw, is_daylight,
    duplicate_rows, available_at
{%- endmacro %}
