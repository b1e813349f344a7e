select task, version, importances.model, method, feature, avg(value) as value
from {{ source('lake', 'importances') }} as importances
join {{ ref('model_registry') }} using (task, version)
where is_champion
group by all
order by all
