"""The ``mne-mrcp`` command."""

from mne_mrcp.commands._main import main

__all__ = ["main"]
