{# Each interval once for every local hour it overlaps, with hour_at and overlap_s. #}
{% macro split_into_hours(relation) %}
    select
        * exclude (start_s, hour_s),
        to_timestamp(hour_s) as hour_at,
        least(start_s + step_s, hour_s + 3600) - greatest(start_s, hour_s) as overlap_s
    from (
        select
            * exclude (hour_offset_s),
            unnest(range(start_s - (start_s - hour_offset_s) % 3600, start_s + step_s, 3600)) as hour_s
        from (
            select intervals.*, epoch(valid_at)::bigint as start_s, sites.hour_offset_s
            from {{ relation }} as intervals
            join {{ ref('stg_sites') }} as sites using (site_id)
        )
    )
{% endmacro %}
