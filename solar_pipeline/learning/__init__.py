"""Array-in, array-out regressors and training loops that every task's models share."""
