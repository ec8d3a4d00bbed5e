"""Text tables and workbooks: averages, onsets, signals and lists."""
