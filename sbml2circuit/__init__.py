"""The thermodynamics of an SBML model, as a probability circuit. Start with `analyze`.

The names here and in `sbml2circuit.paper` are the public API; every other module is internal.
"""

import lazy_loader

from sbml2circuit.version import __version__ as __version__

# Each name in __init__.pyi is imported on first use, so that `--help` loads no numerical library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
