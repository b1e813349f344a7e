select * exclude (step_minutes) from {{ source('lake', 'clean_generation') }}
where step_minutes = 60
