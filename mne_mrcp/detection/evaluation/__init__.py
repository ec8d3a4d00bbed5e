"""Replay a recording, and score its detections against the movements."""
