{{ score_by() }}
