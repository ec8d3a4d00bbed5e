"""The review window: its state, its frame, and a file for each view."""
