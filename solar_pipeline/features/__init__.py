"""What was known at an issue time, as columns for the models."""
