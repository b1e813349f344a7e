{{ config(materialized='incremental', meta={'time_column': 'valid_at'}) }}

select * from {{ ref('stg_weather_forecast') }}
where valid_at >= {{ since() }}
order by site_id, valid_at, issued_at, feed
