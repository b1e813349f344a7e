select * exclude (hour_offset_s) from {{ ref('stg_sites') }} order by site_id
