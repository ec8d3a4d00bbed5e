"""The causal path from samples to detections, which replay and streams share."""
