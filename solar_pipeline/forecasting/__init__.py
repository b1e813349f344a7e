"""The task and forecaster interfaces, and the live service built on them."""
