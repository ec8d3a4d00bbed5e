"""The mathematics of the estimators, as functions of arrays."""
