"""The thesis's fourteen models, the pairs it tests, and the two budgets."""

from typing import Any

from solar_pipeline.studies.base import Budget

Options = dict[str, Any]

_FULL: Options = {"weather": "products", "statistics": True}
_ONE_PLANT: list[Options] = [{}, {"weather": "plain"}, {"statistics": True}, _FULL]
_GROUPS = [(0, 1), (0, 2), (1, 2), (0, 1, 2), (0, 3), (0, 3, 4)]
# Each model's inputs, and its plants as positions in `data.choose_plants`.
MODELS: dict[str, tuple[Options, tuple[int, ...]]] = {
    **{
        f"M{number}": ({**_ONE_PLANT[(number - 1) // 2], "log_target": number % 2 == 1}, (0,))
        for number in range(1, 9)
    },
    **{
        f"M{number}": ({**_FULL, "log_target": True}, group)
        for number, group in enumerate(_GROUPS, start=9)
    },
}
WITH_BASELINES = ("M7", "M9", "M12")
WITH_BOTH_WEATHERS = "M8"
EXPLAINED = ("M8", "M12")
PAIRS = (
    *(("M1", "M2"), ("M3", "M4"), ("M5", "M6"), ("M7", "M8"), ("M4", "M8")),
    *(("M9", "M10"), ("M9", "M13"), ("M10", "M13"), ("M12", "M13"), ("M12", "M14")),
)

SEEDS: dict[Budget, range] = {"paper": range(10), "quick": range(3)}

# The thesis starts a window at each of a day's 11 hours. Ours start at the issue alone, so one of
# its epochs is as many steps as 11 of ours.
_EPOCH = 11
_PAPER: Options = {
    "encoder_days": 3,
    "hidden_size": 128,
    "batch_size": 128,
    "one_cycle": False,
    "max_steps": 10**7,
    "patience": 15 * _EPOCH,
    "weight_decay": 0.01,
}
_PAPER_BASELINE = _PAPER | {"epochs": 200 * _EPOCH, "learning_rate": 5e-4}
_QUICK: Options = {"encoder_days": 3, "epochs": 10, "max_steps": 120, "patience": 10}
TRAINING: dict[Budget, dict[str, Options]] = {
    "paper": {
        "tft": _PAPER
        | {"epochs": 100 * _EPOCH, "learning_rate": 1e-4, "dropout": 0.2}
        | {"attention_heads": 4, "variable_size": 8},
        "mlp": _PAPER_BASELINE | {"dropout": 0.0},
        "lstm": _PAPER_BASELINE | {"dropout": 0.1, "weight_decay": 1e-4},
    },
    "quick": {
        "tft": _QUICK,
        "mlp": _QUICK | {"hidden_size": 64, "dropout": 0.0, "learning_rate": 0.003},
        "lstm": _QUICK,
    },
}
