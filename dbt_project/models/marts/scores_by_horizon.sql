{{ score_by({'horizon_minutes': none}, "task <> 'day_ahead'") }}
