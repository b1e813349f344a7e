{# Which revision of each site's issue the tasks' own tables have. #}
{% macro standing_revisions() %}
    select distinct task, site_id, issued_at, revision
    from ({{ standing_forecasts(recent_files('forecasts'), none, 'site_id, issued_at') }})
{% endmacro %}

{# Null for a station, whose values are no power. #}
{% macro median_mwh() -%}
    sum(p50 * step_minutes / 60) filter (task <> 'nowcast')
{%- endmacro %}

{% macro unit_of_task() -%}
    if(task = 'nowcast', 'W/m2', 'MW')
{%- endmacro %}
