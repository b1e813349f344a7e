"""The papers' experiments, as presets over the product's own code."""
