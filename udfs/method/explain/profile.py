"""A regime as a reader wants it: its values and fitted distributions, in the input's own units."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from state.components import POSITIVES, SUM, SUM_LOG, ZEROS, Table
from state.description import Description
from udfs.method.cyberscope.opsifi.gamma import fit_gamma
from udfs.method.explain.groups import rounded
from udfs.method.explain.typical import medians

_TOP_VALUES, _AT_LEAST_EVERY = 8, 1024


def is_due(before: Description, after: Description) -> bool:
    """Tell whether the last window's regime is due for a profile: its length has doubled, or a long time passed."""
    old, new = before.regimes.get(after.current), after.regimes[after.current]
    doubled = not old or int(math.log2(new.length + 0.5)) > int(math.log2(old.length + 0.5))
    return doubled or before.baseline != after.baseline or after.windows % _AT_LEAST_EVERY == 0


def _all_rounded(values: np.ndarray) -> list[float | None]:
    """Do as `rounded` for each value. One call formats them all, which is three times as fast."""
    texts = ("%.3g " * values.size % tuple(values.ravel().tolist())).split()
    return [value if math.isfinite(value) else None for value in map(float, texts)]


def _top_values(table: Table, counts: np.ndarray) -> list[dict[str, Any]]:
    top, total = np.argsort(-counts[:-1], kind="stable")[:_TOP_VALUES], counts.sum()
    return [{"value": table.names[row], "share": rounded(counts[row] / total)} for row in top if counts[row] > 0]


def _top_value_of_each(table: Table, shown: np.ndarray) -> list[list[dict[str, Any]]]:
    """Return a list for each of those components, with its most frequent value if it has any."""
    if not table.names:
        return [[] for _ in shown]
    counts = np.ascontiguousarray(table.counts.T[shown])
    rows, most = counts[:, :-1].argmax(axis=1), counts[:, :-1].max(axis=1)
    shares = most / np.where(most > 0, counts.sum(axis=1), 1)
    return [
        [{"value": table.names[row], "share": rounded(share)}] if share else []
        for row, share in zip(rows.tolist(), shares.tolist(), strict=True)
    ]


def _distributions(moments: np.ndarray, scales: np.ndarray) -> Iterator[dict[str, float | None]]:
    """Yield the distribution of each component's continuous attributes, one component after another."""
    positives, zeros = moments[..., POSITIVES], moments[..., ZEROS]
    fits, is_fitted = np.full((*positives.shape, 2), np.nan), positives > 1e-6
    fitted = [fit_gamma(one[POSITIVES], one[SUM], one[SUM_LOG]) for one in moments[is_fitted].tolist()]
    fits[is_fitted] = np.reshape(fitted, (-1, 2))
    with np.errstate(invalid="ignore", over="ignore"):
        columns = zeros / (positives + zeros), fits[..., 0], fits[..., 0] / fits[..., 1] * scales
    for zero_share, shape, mean in zip(*map(_all_rounded, columns), strict=True):
        yield {"zero_share": zero_share, "shape": shape, "mean": mean}


def profile(description: Description, units: tuple[str, ...]) -> dict[str, Any]:
    """Describe the current regime. An overlay holds only the flows that it adds to the baseline."""
    model, components = description.model, description.regimes[description.current].components
    tables = dict(zip(model.categorical, components.tables, strict=True))
    typical, flows = medians(components, description.scales), components.flows[:-1]
    shown = np.argsort(-flows, kind="stable")[: np.count_nonzero(flows > 0)]
    top_values = {name: _top_value_of_each(table, shown) for name, table in tables.items()}
    distributions = _distributions(components.moments[shown], description.scales)
    return {
        "regime": description.current,
        "base": description.current == description.baseline,
        "categorical": {name: _top_values(table, table.counts.sum(axis=1)) for name, table in tables.items()},
        "continuous": {
            name: {"typical": rounded(typical[m]), "unit": units[m] if units else ""}
            for m, name in enumerate(model.continuous)
        },
        "components": [
            {
                "share": share,
                "categorical": {name: values[k] for name, values in top_values.items()},
                "continuous": dict(zip(model.continuous, distributions, strict=False)),
            }
            for k, share in enumerate(_all_rounded(flows[shown] / flows.sum()))
        ],
    }
