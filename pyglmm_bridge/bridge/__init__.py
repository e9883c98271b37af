"""The only code that touches rpy2: start R, convert values, and call the functions in r_scripts/."""

from .ahead import busy_in_r, import_ahead, load_ahead
from .calls import Reply, call, fetch
from .handles import Handle

__all__ = ["Handle", "Reply", "busy_in_r", "call", "fetch", "import_ahead", "load_ahead"]
