{# Which revision of each site's issue the tasks' own tables have. #}
{% macro standing_revisions() %}
    select distinct task, site_id, issued_at, revision
    from ({{ standing_forecasts(recent_files('forecasts'), none, 'site_id, issued_at') }})
{% endmacro %}

{# Null for a station, whose values are no power. Rounded, as the last bits vary from run to run. #}
{% macro median_mwh() -%}
    round(sum(p50 * step_minutes / 60) filter (task <> 'nowcast'), 9)
{%- endmacro %}

{% macro unit_of_task() -%}
    if(task = 'nowcast', 'W/m2', 'MW')
{%- endmacro %}
