"""The verbs ``train``, ``detect`` and ``live``."""
