select site_id, valid_at, {{ generation_columns() }}
from {{ ref('int_generation_hourly') }}
order by site_id, valid_at
