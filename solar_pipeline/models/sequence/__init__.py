"""Plant power, a day at a time: the LSTM and the Temporal Fusion Transformer."""
