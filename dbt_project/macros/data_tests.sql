{# With a `time_column`, a test looks at the rows that are new. #}
{% macro new_rows(relation, time_column) -%}
    (from {{ relation }} {{- " where " ~ time_column ~ " >= " ~ since(relation.identifier) if time_column }})
{%- endmacro %}

{% test grain(model, keys, time_column=none) %}
    select {{ keys | join(', ') }} from {{ new_rows(model, time_column) }}
    group by all having count(*) > 1
{% endtest %}

{% test always(model, condition, time_column=none) %}
    select * from {{ new_rows(model, time_column) }} where not coalesce({{ condition }}, false)
{% endtest %}
