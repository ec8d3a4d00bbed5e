"""What the methods and the flags share: features, windows, shapes and noise."""
