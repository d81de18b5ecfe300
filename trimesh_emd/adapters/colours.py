"""Transport distances as colours, the same in files and in pictures."""

import numpy as np
from numpy.typing import NDArray

from trimesh_emd.arrays import Floats
from trimesh_emd.solve.result import ElementFlow

# Evenly spaced stops of viridis (van der Walt and Smith, CC0), so that files need no matplotlib.
VIRIDIS = np.frombuffer(
    bytes.fromhex(
        "440154 48186a 472d7b 424086 3b528b 33638d 2c728e 26828e 21918c "
        "1fa088 28ae80 3fbc73 5ec962 84d44b addc30 d8e219 fde725"
    ),
    np.uint8,
).reshape(-1, 3)

# The farthest-moving mass shares the top colour, or a few outliers would leave all the rest dark.
SATURATED_MASS = 0.005
GREY = np.uint8(160)


def colour_limit(*flows: ElementFlow) -> float:
    """The distance that gets the top colour. It is positive even when nothing moves."""
    distance = np.concatenate([flow.distance for flow in flows])
    mass = np.concatenate([flow.mass for flow in flows])
    limit = np.quantile(distance, 1 - SATURATED_MASS, weights=mass, method="inverted_cdf")
    return float(limit or distance.max() or 1.0)


def colours(distance: Floats, limit: float) -> NDArray[np.uint8]:
    """(n, 3) sRGB, from dark violet at 0 to yellow at `limit` and beyond."""
    stops = np.linspace(0.0, 1.0, len(VIRIDIS))
    channels = [np.interp(distance / limit, stops, channel) for channel in VIRIDIS.T]
    return np.rint(np.column_stack(channels)).astype(np.uint8)


def flow_colours(flow: ElementFlow) -> NDArray[np.uint8]:
    """Elements without mass, such as those that were cropped away, are grey."""
    return np.where(flow.mass[:, None] > 0, colours(flow.distance, colour_limit(flow)), GREY)
