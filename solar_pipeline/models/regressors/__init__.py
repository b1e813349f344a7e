"""Array-in, array-out regressors."""
