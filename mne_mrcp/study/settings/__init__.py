"""A study's settings: their typed models, and the TOML file."""
