select
    site_id, latitude, longitude, altitude_m, timezone, capacity_mw, is_simulated, hour_offset_s,
    retired_on::date as retired_on
from {{ source('lake', 'project_sites') }}
