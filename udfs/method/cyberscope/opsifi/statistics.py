"""Adding flows to the sufficient statistics of components, and scaling those."""

import numpy as np

from udfs.kernels.compiling import kernel
from udfs.method.cyberscope.opsifi.sampler import sum_moments


@kernel
def count_pairs(rows: np.ndarray, component: np.ndarray, height: int, components: int) -> np.ndarray:
    """Count flows per row and component, as float32. A missing value (row = height) and the background are left out."""
    counts = np.zeros((height, components), np.float32)
    for i in range(len(rows)):
        if rows[i] < height and component[i] < components:
            counts[rows[i], component[i]] += 1
    return counts


@kernel
def add_moments(
    flows: np.ndarray, moments: np.ndarray, flow_moments: np.ndarray, component: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `flows` and `moments` of components, with each flow added to its own."""
    new_flows, new_moments = np.zeros(len(flows)), sum_moments(flow_moments, component, len(moments))
    for k in component:
        new_flows[k] += 1
    for k, count in enumerate(flows):
        new_flows[k] += count
    flat = new_moments.reshape(moments.size)
    for at, moment in enumerate(moments.ravel()):
        flat[at] += moment
    return new_flows, new_moments


@kernel
def scale_moments(flows: np.ndarray, moments: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the `flows` and `moments` of the same distributions, with component k multiplied by factors[k]."""
    new_flows, new_moments = np.empty_like(flows), np.empty_like(moments)
    for k in range(len(flows)):
        new_flows[k] = flows[k] * factors[k]
    for k in range(len(moments)):
        for m in range(moments.shape[1]):
            for j in range(4):
                new_moments[k, m, j] = moments[k, m, j] * factors[k]
    return new_flows, new_moments
