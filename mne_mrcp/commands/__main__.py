"""Run the command as ``python -m mne_mrcp.commands``."""

from mne_mrcp.commands._main import main

raise SystemExit(main())
