"""The verbs of a therapy session, from ``record`` to ``report``."""
