"""The detector file: its format, its serialization and its older versions."""
