"""Label the landmarks of one MRCP, and say how sure the labels are."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
