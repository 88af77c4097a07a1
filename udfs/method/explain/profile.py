"""A regime as a reader wants it: its values and fitted distributions, in the input's own units."""

import math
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


def _distribution(moments: list[float], scale: float) -> dict[str, float | None]:
    positives, zeros = moments[POSITIVES], moments[ZEROS]
    zero_share = rounded(zeros / (positives + zeros)) if zeros else 0.0 if positives else None
    if positives <= 1e-6:
        return {"zero_share": zero_share, "shape": None, "mean": None}
    shape, rate = fit_gamma(positives, moments[SUM], moments[SUM_LOG])
    return {"zero_share": zero_share, "shape": rounded(shape), "mean": rounded(shape / rate * scale)}


def profile(description: Description, units: tuple[str, ...]) -> dict[str, Any]:
    """Describe the current regime. An overlay holds only the flows that it adds to the baseline."""
    model, components = description.model, description.regimes[description.current].components
    tables, scales = dict(zip(model.categorical, components.tables, strict=True)), description.scales.tolist()
    typical, flows = medians(components, description.scales), components.flows[:-1]
    shown = np.argsort(-flows, kind="stable")[: np.count_nonzero(flows > 0)]
    top_values = {name: _top_value_of_each(table, shown) for name, table in tables.items()}
    shares, moments = (flows[shown] / flows.sum()).tolist(), components.moments[shown].tolist()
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
                "share": rounded(share),
                "categorical": {name: values[k] for name, values in top_values.items()},
                "continuous": dict(zip(model.continuous, map(_distribution, moments[k], scales), strict=True)),
            }
            for k, share in enumerate(shares)
        ],
    }
