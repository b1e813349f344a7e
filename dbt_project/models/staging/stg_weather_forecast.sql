select raw.* exclude (source_id), sources.priority
from {{ source('lake', 'raw_weather_forecast') }} as raw
join {{ source('lake', 'project_sources') }} as sources using (source_id)
where raw.site_id in (select site_id from {{ ref('stg_sites') }})
