"""The reports' charts, one function each.

Every function takes ``ax=``, draws on it (or on a new figure) and returns it. None changes
Matplotlib's global settings.
"""

__all__: list[str] = []
