{{ score_by({'local_hour': 'hour(local_time)'}) }}
