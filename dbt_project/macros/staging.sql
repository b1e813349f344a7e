{# A raw table's rows of the project's present sources and sites: those that stand, and those that
   live forecasts read until a revision came. `revised_at` is when one gave way to the other. #}
{% macro staged(table) %}
select
    raw.* exclude (source_id, first_seen_at, replaced_at, is_contested),
    sources.priority,
    replaced_at is null as is_newest,
    if(is_first, replaced_at, first_seen_at) as revised_at
from {{ source('lake', table) }} as raw
join {{ source('lake', 'project_sources') }} as sources using (source_id)
where raw.site_id in (select site_id from {{ ref('stg_sites') }})
    and (is_first or replaced_at is null)
{% endmacro %}
