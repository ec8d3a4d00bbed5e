"""Checks, channel names and time conversions that the whole package shares."""
