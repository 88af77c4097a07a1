"""A regime as a reader wants it: its values and fitted distributions, in the input's own units.

A profile holds hundreds of numbers, and a new sensor has five in its first 16 windows. Building them as dicts and
encoding those would take as long as scoring these windows, so the components are filled into a template of JSON.
"""

import json
import math
from functools import cache

import numpy as np

from state.components import POSITIVES, SUM, SUM_LOG, ZEROS, Table
from state.description import Description, Model
from udfs.kernels.compiling import kernel
from udfs.kernels.numerals import NUMBER, with_numbers
from udfs.kernels.ordering import by_value
from udfs.method.cyberscope.opsifi.gamma import fit_gamma
from udfs.method.explain.typical import medians

_TOP_VALUES, _AT_LEAST_EVERY = 8, 1024
_DISTRIBUTION = f'{{"zero_share":{NUMBER},"shape":{NUMBER},"mean":{NUMBER}}}'
_quoted = json.JSONEncoder().encode


def is_due(before: Description, after: Description) -> bool:
    """Tell whether the last window's regime is due for a profile: its length has doubled, or a long time passed."""
    old, new = before.regimes.get(after.current), after.regimes[after.current]
    doubled = not old or int(math.log2(new.length + 0.5)) > int(math.log2(old.length + 0.5))
    return doubled or before.baseline != after.baseline or after.windows % _AT_LEAST_EVERY == 0


@kernel
def _figures(flows: np.ndarray, moments: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the components that have flows, the largest first, and a row of figures for each.

    The figures are its share, and then its zero share, shape and mean in each attribute.
    """
    shown, total = by_value(-flows[:-1])[: (flows[:-1] > 0).sum()], flows[:-1].sum()
    figures = np.full((len(shown), 1 + 3 * len(scales)), np.nan)
    for at, k in enumerate(shown):
        figures[at, 0] = flows[k] / total
        for m, scale in enumerate(scales):
            positives, zeros = moments[k, m, POSITIVES], moments[k, m, ZEROS]
            figures[at, 1 + 3 * m] = zeros / (positives + zeros)
            if positives > 1e-6:
                shape, rate = fit_gamma(positives, moments[k, m, SUM], moments[k, m, SUM_LOG])
                figures[at, 2 + 3 * m], figures[at, 3 + 3 * m] = shape, shape / rate * scale
    return shown, figures


@kernel
def _commonest(counts: np.ndarray, shown: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return rows of a table with their shares: the commonest in each of those components, and then those in all.

    The table's last row stands for all other values, and is never chosen. Where there is no row, the share is 0.
    """
    by_row, by_component = np.zeros(len(counts)), np.zeros(counts.shape[1])
    for row in range(len(counts)):
        for k in range(counts.shape[1]):
            by_row[row] += counts[row, k]
            by_component[k] += counts[row, k]
    of_all, total = by_value(-by_row[:-1])[:_TOP_VALUES], by_row.sum()
    rows, shares = np.zeros(len(shown) + len(of_all), np.intp), np.zeros(len(shown) + len(of_all))
    for at, k in enumerate(shown):
        for row in range(len(counts) - 1):
            if counts[row, k] > 0 and (not shares[at] or counts[row, k] > counts[rows[at], k]):
                rows[at], shares[at] = row, counts[row, k] / by_component[k]
    for at, row in enumerate(of_all, len(shown)):
        rows[at], shares[at] = row, by_row[row] / total if by_row[row] else 0.0
    return rows, shares


def _top_values(table: Table, shown: np.ndarray) -> list[str]:
    """Return the results of `_commonest` as JSON objects, and an empty text where there is no row."""
    rows, shares = _commonest(table.counts, shown)
    lines = [
        f'{{"value":{_quoted(table.names[row])},"share":{NUMBER}}}' if share else ""
        for row, share in zip(rows.tolist(), shares.tolist(), strict=True)
    ]
    return with_numbers("\n".join(lines), shares[shares > 0]).split("\n")


def _literal(text: str) -> str:
    return _quoted(text).replace("%", "%%")


@cache
def _templates(model: Model, units: tuple[str, ...]) -> tuple[str, str]:
    """Return those of a profile's members, and of one of its components."""
    categorical = ",".join(f"{_literal(name)}:[%s]" for name in model.categorical)
    typical = ",".join(
        f'{_literal(name)}:{{"typical":{NUMBER},"unit":{_literal(units[m] if units else "")}}}'
        for m, name in enumerate(model.continuous)
    )
    distributions = ",".join(f"{_literal(name)}:{_DISTRIBUTION}" for name in model.continuous)
    return (
        f'"regime":%d,"base":%s,"categorical":{{{categorical}}},"continuous":{{{typical}}},"components":[%s]',
        f'{{"share":{NUMBER},"categorical":{{{categorical}}},"continuous":{{{distributions}}}}}',
    )


def profile(description: Description, units: tuple[str, ...]) -> str:
    """Describe the current regime, as members of a JSON object. An overlay holds only the flows that it adds."""
    components, scales = description.regimes[description.current].components, description.scales
    shown, figures = _figures(components.flows, components.moments, scales)
    whole, part = _templates(description.model, tuple(units))
    tops = [_top_values(table, shown) for table in components.tables]
    parts = [part % row[1:] for row in zip(range(len(shown)), *tops, strict=False)]
    of_all = (",".join(filter(None, top[len(shown) :])) for top in tops)
    is_base = "true" if description.current == description.baseline else "false"
    template = whole % (description.current, is_base, *of_all, ",".join(parts))
    return with_numbers(template, np.concatenate([medians(components, scales), figures.ravel()]))
