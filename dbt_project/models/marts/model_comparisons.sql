select
    task, model_a, model_b, weather_basis, test, difference, ci_low, ci_high, statistic, p_value, n,
    assumptions
from {{ source('lake', 'comparisons') }}
order by all
