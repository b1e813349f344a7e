{{ score_by({'sky_condition': none}, 'sky_condition is not null') }}
