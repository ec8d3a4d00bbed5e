"""The learned spatial filter."""
