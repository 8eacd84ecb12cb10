"""Price full-service maintenance contracts from a fleet's service history.

The names in ``__init__.pyi`` are the public interface. Everything else may change.
"""

import lazy_loader as _lazy

__version__ = "0.1.0"

# Names load on first use, so that the command line starts before pandas does.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
