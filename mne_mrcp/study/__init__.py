"""Label every recording of a study, with statistics and a report.

``_run.py`` takes the folders in this order: ``settings``; ``design``, which needs no
data; ``processing``, a recording at a time; ``analyses``, from one long table of
outcomes; and ``output``. ``_result.py`` has what a user gets back.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
