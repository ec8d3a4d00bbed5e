"""Names, positions, bad channels, the reference and the Laplacian."""
