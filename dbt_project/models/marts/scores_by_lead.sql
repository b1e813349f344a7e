{# Within a target day the lead is only the time of day, so its intervals are scored together. #}
{{ score_by({'lead_minutes': "if(task = 'day_ahead', horizon_minutes, " ~ lead_minutes() ~ ")"}) }}
