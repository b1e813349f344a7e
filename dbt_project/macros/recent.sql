{# The pipeline passes two variables: `since`, by model, is the day from which its rows are out of
   date, and `files`, by source, lists the files that can hold such rows. Without them, all is built. #}

{% macro since(name=none) -%}
    date '{{ var("since", {}).get(name or this.identifier, "1900-01-01") }}'
{%- endmacro %}

{# A source that has a file for each day, without opening the old ones. #}
{% macro recent_files(name) -%}
    {%- set all_files = source('lake', name) -%}
    {%- set files = var("files", {}).get(name) -%}
    {%- if files and this.identifier in var("since", {}) -%}
        read_parquet({{ files }}, union_by_name = true, hive_partitioning = false)
    {%- else -%}
        {{ all_files }}
    {%- endif -%}
{%- endmacro %}

{# Rows may have gone as well as come, so everything from that day on is replaced. #}
{% macro get_incremental_replace_recent_sql(arguments) %}
    delete from {{ arguments.target_relation }}
    where {{ model.config.meta.time_column }} >= {{ since() }};

    insert into {{ arguments.target_relation }} by name from {{ arguments.temp_relation }}
{% endmacro %}
