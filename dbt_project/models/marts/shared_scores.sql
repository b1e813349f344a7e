{{ score_by(shared_only=true) }}
