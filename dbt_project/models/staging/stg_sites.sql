select site_id, latitude, longitude, altitude_m, timezone, capacity_mw, is_simulated, hour_offset_s
from {{ source('lake', 'project_sites') }}
