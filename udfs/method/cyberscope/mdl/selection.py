"""Choosing a window's regime by minimum description length: stay, return to a known regime, or open a new one."""

from dataclasses import dataclass, field, replace

import numpy as np

from state.components import Components
from state.description import Description
from udfs.kernels.compiling import kernel
from udfs.method.cyberscope.mdl.absorption import add_flows
from udfs.method.cyberscope.mdl.costs import FLOAT_BITS, opening_bits, regime_bits, switch_bits
from udfs.method.cyberscope.mdl.overlay import fit_share, mixed_surprisal
from udfs.method.cyberscope.opsifi.likelihood import Fit, evaluate
from udfs.method.cyberscope.opsifi.window_fit import WindowFit
from udfs.method.cyberscope.score import ONE_FLOW, TAIL, Tail
from udfs.method.options import WARM_UP

BY_CHANCE = 0.01
"""An overlay must save more bits than the best component does in all but this share of ordinary windows."""
NOVEL_BITS = 3.0
"""A component is new to the baseline if it saves this many bits a flow. Less is a closer fit to the same traffic."""
KNOWN_IS_ENOUGH = 0.5
"""No regime opens while a known one saves this share of what the new one would, because an attack varies as it goes."""
_NO_COMPONENTS = np.zeros(0, np.int64)


@dataclass(slots=True)
class Choice:
    """A regime that the window could go to. Arrays have one entry for each flow of the window's sample."""

    regime: int
    components: Components
    share: float
    """The overlay's share of the flows; 1 for the baseline."""
    fit: Fit
    """Under the regime's components alone."""
    surprisal: np.ndarray
    """Under the mixture of the regime's components with the baseline."""
    model_bits: float
    """What the choice adds to the description's length: the paper's Δ<C>."""
    bits_saved: float = 0.0
    """Against staying in the current regime. This and `novel` are set only on the choice that is made."""
    novel: np.ndarray = field(default_factory=lambda: _NO_COMPONENTS)
    """The candidate's components that the baseline lacks."""

    @property
    def cost(self) -> float:
        return self.model_bits + float(self.surprisal.sum(dtype=np.float64))


@kernel
def _gaining_components(gains: np.ndarray, component: np.ndarray, least: float) -> np.ndarray:
    """Return the components, but for the background, that gain more than `least`, and NOVEL_BITS for each flow."""
    flows = np.zeros(len(gains))
    for k in component:
        flows[k] += 1
    return np.flatnonzero(((gains > least) & (gains > NOVEL_BITS * flows))[:-1])


@kernel
def _total_gain(gains: np.ndarray) -> float:
    total = 0.0
    for gain in gains:
        total += max(gain, 0.0)
    return total


def _novel_components(window_fit: WindowFit, group_tail: Tail) -> np.ndarray:
    """Return the candidate's components that the baseline lacks, and that save more bits than they cost."""
    gains = window_fit.gains
    passing = _gaining_components(gains, window_fit.under_candidate.component, group_tail.value_at(TAIL) - ONE_FLOW)
    if not len(passing):
        return passing
    return np.array([k for k in passing if gains[k] > regime_bits(window_fit.candidate, k[None])], np.int64)


@kernel
def _most_saved(under_baseline: np.ndarray, under_overlay: np.ndarray, weights: np.ndarray) -> float:
    """At any share, an overlay saves no more than it would by coding just the flows that it codes better."""
    saved = 0.0
    for i, weight in enumerate(weights):
        saved += max(under_baseline[i] - under_overlay[i], 0.0) * weight
    return saved


def _overlay(window_fit: WindowFit, id_: int, components: Components, fit: Fit, model_bits: float) -> Choice:
    under_baseline = window_fit.under_baseline.surprisal[window_fit.sample]
    share = fit_share(under_baseline, fit.surprisal)
    surprisal = mixed_surprisal(under_baseline, fit.surprisal, share)
    return Choice(id_, components, share, fit, surprisal, model_bits + FLOAT_BITS)


def _new_overlay(description: Description, window_fit: WindowFit, novel: np.ndarray) -> Choice:
    component = window_fit.under_candidate.component[window_fit.sample]
    flows = np.flatnonzero(np.isin(component, novel))
    components = add_flows(description.model.no_components(), window_fit.sampled.take(flows), component[flows])
    # While the baseline is young, a new regime pays for the whole candidate, as in the paper.
    charged = novel if description.windows >= WARM_UP else np.arange(description.model.components)
    counts = description.segments, description.windows + 1, len(description.regimes)
    model_bits = opening_bits(regime_bits(window_fit.candidate, charged), *counts)
    return _overlay(window_fit, description.next_id, components, evaluate(components, window_fit.sampled), model_bits)


def choose_regime(description: Description, window_fit: WindowFit, group_tail: Tail) -> Choice:
    """Minimise the paper's additional encoding cost. `group_tail` tells how many bits a window can save by chance."""
    under_baseline, current = window_fit.under_baseline.take(window_fit.sample), description.current

    def cost_of_moving(id_: int) -> float:
        counts = description.segments, description.windows + 1, len(description.regimes)
        return 0.0 if id_ == current else switch_bits(*counts)

    def saving(choice: Choice) -> float:
        """Estimate from the sample how many bits the choice saves over the baseline, on all the window's flows."""
        return float(np.dot(under_baseline.surprisal - choice.surprisal, window_fit.weights))

    moving = cost_of_moving(description.baseline)
    baseline = Choice(description.baseline, window_fit.baseline, 1.0, under_baseline, under_baseline.surprisal, moving)
    # What a closer fit saves on the same traffic grows with its volume.
    volume_ratio = max(len(window_fit.tensor) / (2 * description.history.flows + 1), 1.0)
    by_chance = group_tail.value_at(BY_CHANCE) * volume_ratio
    is_first_comparison = description.windows < 2  # One window is too little to open a regime against.
    if is_first_comparison or (current == baseline.regime and _total_gain(window_fit.gains) < by_chance):
        return baseline

    known = {}
    for id_, regime in description.regimes.items():
        if id_ != baseline.regime:
            fit = evaluate(regime.components, window_fit.sampled)
            if _most_saved(under_baseline.surprisal, fit.surprisal, window_fit.weights) > by_chance or id_ == current:
                known[id_] = _overlay(window_fit, id_, regime.components, fit, cost_of_moving(id_))
    worthwhile = [overlay for overlay in known.values() if saving(overlay) > by_chance]
    best = min([baseline, *worthwhile], key=lambda choice: (choice.cost, choice.regime)) if worthwhile else baseline

    if len(novel := _novel_components(window_fit, group_tail)):
        new = _new_overlay(description, window_fit, novel)
        is_needed = 0 <= baseline.cost - best.cost < KNOWN_IS_ENOUGH * (baseline.cost - new.cost)
        if is_needed and saving(new) - new.model_bits > by_chance:
            best = new

    if best is baseline and current == baseline.regime:
        return baseline
    staying = baseline.surprisal
    if current in known:
        staying = mixed_surprisal(staying, known[current].fit.surprisal, description.regimes[current].share)
    return replace(best, bits_saved=max(float(staying.sum(dtype=np.float64)) - best.cost, 0.0), novel=novel)
