select * exclude (replaced_at) from {{ source('lake', 'clean_generation') }}
where replaced_at is null
