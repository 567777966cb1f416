"""What models share before the fit: input, predictors, starts and the call of the engine."""
