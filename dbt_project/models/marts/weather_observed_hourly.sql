{{ config(materialized='incremental', meta={'time_column': 'valid_at'}) }}

select * from {{ ref('stg_weather_observed') }}
where valid_at >= {{ since() }}
order by site_id, valid_at
