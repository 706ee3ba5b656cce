"""The one array type of the annotations. Docstrings give each array's axes."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
