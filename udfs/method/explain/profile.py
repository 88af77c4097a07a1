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


def _top_values(table: Table, counts: np.ndarray, most: int) -> list[dict[str, Any]]:
    top = np.argsort(-counts[:-1], kind="stable")[:most]
    return [{"value": table.names[row], "share": rounded(counts[row] / counts.sum())} for row in top if counts[row] > 0]


def _distribution(moments: np.ndarray, scale: float) -> dict[str, float | None]:
    positives, zeros = moments[POSITIVES], moments[ZEROS]
    shape, rate = fit_gamma(positives, moments[SUM], moments[SUM_LOG]) if positives > 1e-6 else (math.nan, math.nan)
    return {
        "zero_share": rounded(zeros / (positives + zeros)) if positives + zeros else None,
        "shape": rounded(shape),
        "mean": rounded(shape / rate * scale),
    }


def profile(description: Description, units: tuple[str, ...]) -> dict[str, Any]:
    """Describe the current regime. An overlay holds only the flows that it adds to the baseline."""
    model, components = description.model, description.regimes[description.current].components
    tables, scales = dict(zip(model.categorical, components.tables, strict=True)), description.scales.tolist()
    typical, flows = medians(components, description.scales), components.flows[:-1]
    return {
        "regime": description.current,
        "base": description.current == description.baseline,
        "categorical": {
            name: _top_values(table, table.counts.sum(axis=1), _TOP_VALUES) for name, table in tables.items()
        },
        "continuous": {
            name: {"typical": rounded(typical[m]), "unit": units[m] if units else ""}
            for m, name in enumerate(model.continuous)
        },
        "components": [
            {
                "share": rounded(flows[k] / flows.sum()),
                "categorical": {name: _top_values(table, table.counts[:, k], 1) for name, table in tables.items()},
                "continuous": {
                    name: _distribution(components.moments[k, m], scales[m]) for m, name in enumerate(model.continuous)
                },
            }
            for k in np.argsort(-flows, kind="stable")
            if flows[k] > 0
        ],
    }
