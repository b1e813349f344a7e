select * from {{ source('lake', 'clean_station') }}
