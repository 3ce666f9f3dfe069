"""Reading and writing files: the one layer that every command uses.

Names load on first use, so that `csrecover.files.atomic` can be had without NumPy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
