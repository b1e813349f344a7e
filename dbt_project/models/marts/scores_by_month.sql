{{ score_by({'local_month': "date_trunc('month', local_time)::date"}) }}
