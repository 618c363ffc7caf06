"""Max-min fair multi-group multicast beamforming, with a proven bound.

`__init__.pyi` lists the public names. Each loads on first use, so that importing the package does
not import Numba.
"""

import lazy_loader

from faircast.kernels import forking as _forking  # noqa: F401  (it guards the imports below)

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("__version__")
