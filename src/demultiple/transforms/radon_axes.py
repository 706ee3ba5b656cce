from .panel import reference_of, unsigned  # noqa: F401, D100
from .radon import default_moveouts, moveout_range  # noqa: F401
