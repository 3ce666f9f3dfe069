"""Compressive sensing: get a sparse signal back from few, noisy measurements.

The public names are listed in ``__init__.pyi``. Each loads on first use, so that importing the
package, or asking the command line for help, does not wait for the numerical libraries.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
