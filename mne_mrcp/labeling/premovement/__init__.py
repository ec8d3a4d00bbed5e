"""The test for a potential before the movement."""
