"""What was unusual in a window: the groups of flows that carry its excess."""

import math
from collections import defaultdict

import numpy as np
import pyarrow as pa

from state.description import Description, Model
from state.incidents import TRAFFIC, Subject
from state.orientation import DIRECTION
from udfs.kernels.hashing import hash_texts, texts_at
from udfs.method.cyberscope.opsifi.window_fit import WindowFit
from udfs.method.cyberscope.score import baseline_surprisal
from udfs.method.explain.sentence import CONTINUOUS_ROLES, port_attribute, sentence
from udfs.method.explain.typical import medians
from udfs.method.finding import Finding, Group, Measure, Values
from udfs.method.options import Options
from udfs.method.roles import roles_of
from udfs.method.window import MAX_NAME

MAX_GROUPS, TOP_VALUES = 3, 3
"""Groups in an explanation, and values listed for each attribute. An analyst does not read more."""
MINOR_EXCESS = 0.02
"""A component or group with less than this share of the leading one's excess is noise, and is left out."""


def three_digits(value: float) -> float:
    return float(f"{value:.3g}")


def rounded(value: float) -> float | None:
    """Return three significant digits, or None for NaN."""
    short = three_digits(value)
    return short if math.isfinite(short) else None


def _normal_shares(description: Description, window_fit: WindowFit) -> np.ndarray:
    """Give each flow a share of ordinary traffic, so that a group's sum is the share that such flows normally have.

    A familiar flow takes an equal part of its component of the baseline. Any other takes its importance weight.
    """
    fit, weights = window_fit.under_baseline, window_fit.baseline.flows / window_fit.baseline.flows.sum()
    component_weight = weights[fit.component]
    familiar = (fit.component < window_fit.baseline.size) & (
        fit.surprisal + np.log2(component_weight + 1e-30) <= baseline_surprisal(description.history.counts)
    )
    alike = np.bincount(fit.component[familiar], minlength=len(weights))[fit.component]
    importance = np.exp2(np.minimum(window_fit.under_candidate.surprisal - fit.surprisal, 0)) / len(component_weight)
    return np.where(familiar, component_weight / np.maximum(alike, 1), importance)


def _top(texts: pa.StringArray | None, rows: np.ndarray) -> Values:
    """Return how many values these rows hold, and the most frequent ones."""
    if texts is None:
        return Values(0, {})
    keys = hash_texts(texts)[rows]
    distinct, counts = np.unique(keys[keys > 0], return_counts=True)
    top = np.argsort(-counts, kind="stable")[:TOP_VALUES]
    names = texts_at(texts, rows[[int((keys == key).argmax()) for key in distinct[top]]])
    shares = (three_digits(count / len(rows)) for count in counts[top])
    return Values(len(counts), {name[:MAX_NAME]: share for name, share in zip(names, shares, strict=True)})


def _identifying(model: Model) -> dict[str, int]:
    """Return the categorical attributes that tell groups apart, with their rows. A reply belongs with its request."""
    return {name: row for row, name in enumerate(model.categorical) if name != DIRECTION or name not in model.oriented}


def _signature(model: Model, window_fit: WindowFit, flows: np.ndarray) -> tuple[int, ...]:
    """Return the value that most of these flows have in each identifying attribute, or -1 for none."""
    signature = []
    for row in _identifying(model).values():
        keys = window_fit.tensor.keys[row]
        values, counts = np.unique(keys[flows[:500]], return_counts=True)
        signature.append(int(values[counts.argmax()]) if counts.max() > max(counts.sum() / 2, 1) else -1)
    return tuple(signature)


def _median(values: np.ndarray) -> float:
    present = values[(values >= 0) & (values < np.inf)]
    return float(np.partition(present, len(present) // 2)[len(present) // 2]) if len(present) else math.nan


def describe(
    description: Description, window_fit: WindowFit, positions: np.ndarray, normal_share: float, options: Options
) -> Group:
    """Describe the flows at these positions of the tensor as one group."""
    model, window = description.model, window_fit.tensor.window
    rows = np.sort(window_fit.tensor.order[positions])
    normal, units = medians(window_fit.baseline, description.scales), options.units or [""] * len(model.continuous)
    roles = roles_of(model, options)
    role_of = {getattr(roles, role): role for role in CONTINUOUS_ROLES}
    return Group(
        components=np.unique(window_fit.under_candidate.component[positions]).tolist(),
        flows=len(rows),
        normal_flows=three_digits(round(normal_share * description.history.flows, 2)),
        share=three_digits(len(rows) / len(window)),
        normal_share=three_digits(round(normal_share, 6)),
        categorical={name: _top(texts, rows) for name, texts in zip(model.categorical, window.categories, strict=True)},
        continuous={
            name: Measure(rounded(_median(window.values[m, rows])), rounded(normal[m]), units[m], role_of.get(m, ""))
            for m, name in enumerate(model.continuous)
        },
        sources=_top(window.sources, rows),
        destinations=_top(window.destinations, rows),
    )


def subject_of(group: Group) -> Subject:
    """Return the addresses and the port that most of a group's flows have."""
    port = port_attribute(group.categorical)
    return Subject(TRAFFIC, group.sources.main, group.destinations.main, group.categorical[port].main if port else None)


def unusual_groups(description: Description, window_fit: WindowFit, options: Options) -> list[tuple[float, Finding]]:
    """Rank the window's components by how far their count exceeds the expected one, and describe the leading groups.

    Components with the same dominant categorical values form one group. Each comes after its strength, which is
    the bits by which its count and its flows stand out. Its odds are left at 0.
    """
    component, columns = window_fit.under_candidate.component, len(window_fit.gains)
    counts = np.bincount(component, minlength=columns)
    shares = np.bincount(component, _normal_shares(description, window_fit), columns)
    expected = shares * description.history.flows + 0.01
    # The Poisson deviance: large for a new kind of flow, and for more of a familiar kind.
    excess = np.where(counts > expected, counts * np.log(np.maximum(counts, 1) / expected) - counts + expected, 0)
    if excess.max() < 1:  # Nothing grew, so describe the flows that remain.
        excess = np.where(counts > 0, np.maximum(window_fit.gains, 1e-9), 0)
    by_signature = defaultdict(list)
    for k in np.flatnonzero(excess >= MINOR_EXCESS * excess.max()).tolist():
        by_signature[_signature(description.model, window_fit, np.flatnonzero(component == k))].append(k)
    ranked = sorted(by_signature.values(), key=lambda members: -excess[members].sum())[:MAX_GROUPS]
    groups = []
    for members in ranked:
        if excess[members].sum() >= MINOR_EXCESS * excess[ranked[0]].sum():
            positions = np.flatnonzero(np.isin(component, members))
            group = describe(description, window_fit, positions, min(shares[members].sum(), 1.0), options)
            summary = sentence(group, len(component), description.history.flows)
            strength = excess[members].sum() / math.log(2) + max(window_fit.gains[members].sum(), 0)
            rows = window_fit.tensor.order[positions]
            groups.append((float(strength), Finding(0.0, subject_of(group), summary, group, rows)))
    return groups
