"""The papers' experiments, as presets over the product's own code."""

STUDY_NAMES = (
    "multi-plant-tft",
    "ftdnn-swarm",
    "ghi-5min",
    "ghi-1min",
    "ghi-multiscale",
    "sky-images",
)
