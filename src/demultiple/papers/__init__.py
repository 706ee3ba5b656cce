"""Each paper's method as it was published, in one call on raw shots."""

from .sellam import sellam
from .ventosa import ventosa

__all__ = ["sellam", "ventosa"]
