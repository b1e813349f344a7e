{# Which revision of each site's issue the tasks' own tables have. #}
{% macro standing_revisions() %}
    with revisions as (
        select
            task, site_id, issued_at, revision, created_at,
            min(valid_at) as valid_at, min(step_minutes) as step_minutes
        from {{ recent_files('forecasts') }}
        group by all
    )
    select task, site_id, issued_at, revision
    from ({{ standing_forecasts('revisions', none, 'site_id, issued_at') }})
{% endmacro %}

{# Null for a station, whose values are no power. A sum's last bits vary from run to run. #}
{% macro median_mwh() -%}
    round(sum(p50 * step_minutes / 60) filter (task <> 'nowcast'), 9)
{%- endmacro %}

{% macro unit_of_task() -%}
    if(task = 'nowcast', 'W/m2', 'MW')
{%- endmacro %}
