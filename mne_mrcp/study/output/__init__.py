"""The output folder: its index, tables, report, figures and text."""
