"""Names for the array types that pass between the layers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
GeometryArray: TypeAlias = NDArray[np.object_]  # Shapely geometries, or None where there is none
# Kernels keep positions unsigned, which spares each look-up a test for a negative one.
Index: TypeAlias = int | np.uint32
