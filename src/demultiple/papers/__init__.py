"""Each paper's method as it was published, in one call on raw shots."""

from .poole import poole
from .sellam import sellam
from .sun_wang import sun_wang
from .ventosa import ventosa

__all__ = ["poole", "sellam", "sun_wang", "ventosa"]
