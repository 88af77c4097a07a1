"""MDL-based model compression: stay, return to a known regime, or open a new one."""

from dataclasses import dataclass

import numpy as np

from state.components import Components
from state.description import Description
from udfs.method.absorption import add_flows
from udfs.method.costs import FLOAT_BITS, opening_bits, regime_bits, switch_bits
from udfs.method.evidence import Evidence
from udfs.method.likelihood import Fit, evaluate
from udfs.method.options import SETTLING, WARM_UP
from udfs.method.overlay import fit_share, mixed_bits
from udfs.method.score import ONE_FLOW, TAIL, Tail

BY_CHANCE = 0.01
"""An overlay must save more bits than the best component does in all but this share of ordinary windows."""
LACKING = 3.0
"""The base lacks a component that saves this many bits a flow. Less is only a closer fit to the same traffic."""
ENOUGH = 0.5
"""No regime opens while a known one saves this share of what the new one would: an attack varies as it goes on."""


@dataclass(frozen=True)
class Choice:
    """A regime for the window."""

    regime: int
    components: Components
    share: float
    fit: Fit
    """Of the sample, under the regime's own components."""
    bits: np.ndarray
    """Of the sample, under the regime as a whole."""
    model_bits: float
    """Δ<C>."""

    @property
    def cost(self) -> float:
        return self.model_bits + float(self.bits.sum(dtype=np.float64))


def notable(evidence: Evidence, chance: Tail) -> np.ndarray:
    """Return the candidate's components that the base lacks, and that pay for their own description."""
    gains = evidence.gains[:-1]
    flows = np.bincount(evidence.under_candidate.component, minlength=len(gains))[: len(gains)]
    passing = np.flatnonzero((gains > chance.value_at(TAIL) - ONE_FLOW) & (gains > LACKING * flows))
    return np.array([k for k in passing if gains[k] > regime_bits(evidence.candidate, k[None])], np.int64)


def _overlay(evidence: Evidence, id_: int, components: Components, fit: Fit, model_bits: float) -> Choice:
    base_bits = evidence.under_base.bits[evidence.sample]
    share = fit_share(base_bits, fit.bits)
    return Choice(id_, components, share, fit, mixed_bits(base_bits, fit.bits, share), model_bits + FLOAT_BITS)


def _candidate_overlay(description: Description, evidence: Evidence, kept: np.ndarray) -> Choice:
    component = evidence.under_candidate.component[evidence.sample]
    flows = np.flatnonzero(np.isin(component, kept))
    components = add_flows(description.model.no_components(), evidence.sampled.take(flows), component[flows])
    # While the base is young, a new regime pays for the whole candidate, as in the paper.
    charged = kept if description.windows >= WARM_UP else np.arange(description.model.components)
    counts = description.segments, description.windows + 1, len(description.regimes)
    model_bits = opening_bits(regime_bits(evidence.candidate, charged), *counts)
    return _overlay(evidence, description.next_id, components, evaluate(components, evidence.sampled), model_bits)


def choose(description: Description, evidence: Evidence, chance: Tail) -> tuple[Choice, float]:
    """Minimise the paper's additional encoding cost. Return the choice, and the bits that it saves over staying."""
    under_base, current = evidence.under_base.take(evidence.sample), description.current

    def moving(id_: int) -> float:
        counts = description.segments, description.windows + 1, len(description.regimes)
        return 0.0 if id_ == current else switch_bits(*counts)

    def saves(choice: Choice) -> float:
        """Estimate the bits saved over the base on all the window's flows."""
        return float(np.dot(under_base.bits - choice.bits, evidence.weights))

    base = Choice(description.base, evidence.base, 1.0, under_base, under_base.bits, moving(description.base))
    # What a closer fit saves on the same traffic grows with its volume.
    bar = chance.value_at(BY_CHANCE) * max(len(evidence.tensor) / (2 * description.history.flows + 1), 1.0)
    if description.windows < SETTLING or (current == base.regime and np.maximum(evidence.gains, 0).sum() < bar):
        return base, 0.0
    known = {}
    for id_, regime in description.regimes.items():
        if id_ != base.regime:
            fit = evaluate(regime.components, evidence.sampled)
            # At any share, an overlay saves no more than it would by coding just the flows that it codes better.
            if id_ == current or np.dot(np.maximum(under_base.bits - fit.bits, 0), evidence.weights) > bar:
                known[id_] = _overlay(evidence, id_, regime.components, fit, moving(id_))
    best = min([base, *(own for own in known.values() if saves(own) > bar)], key=lambda own: (own.cost, own.regime))
    if len(kept := notable(evidence, chance)):
        new = _candidate_overlay(description, evidence, kept)
        if saves(new) - new.model_bits > bar and 0 <= base.cost - best.cost < ENOUGH * (base.cost - new.cost):
            best = new
    staying = base.bits
    if current in known:
        staying = mixed_bits(base.bits, known[current].fit.bits, description.regimes[current].share)
    return best, max(float(staying.sum(dtype=np.float64)) - best.cost, 0.0)
