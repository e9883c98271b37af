"""The only code that touches rpy2: start R, convert values, and call the functions in r_scripts/."""

from .ahead import load_ahead
from .calls import Reply, call, fetch
from .handles import Handle

__all__ = ["Handle", "Reply", "call", "fetch", "load_ahead"]
