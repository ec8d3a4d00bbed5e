"""From recordings to a model: calibration data, classifier and threshold."""
