"""MDL-based model compression: stay, return to a known regime, or open a new one."""

from dataclasses import dataclass, replace

from state.description import Description, Regime
from udfs.method.absorption import absorb, add_flows
from udfs.method.costs import opening_bits, switch_bits
from udfs.method.decomposition import Candidate
from udfs.method.likelihood import Fit, evaluate
from udfs.method.tensor import Tensor

MAX_REGIMES = 32
MEMORY = 500
"""Windows after which a regime's statistics, and its length, have faded by half."""
_FADE = 0.5 ** (1 / MEMORY)


@dataclass(frozen=True)
class Choice:
    """The regime that describes a window in the fewest bits."""

    regime: int
    is_new: bool
    bits_saved: float
    """Against staying in the current regime."""
    fit: Fit


def choose(description: Description, tensor: Tensor, candidate: Candidate, candidate_fit: Fit) -> Choice:
    """Minimise the paper's additional encoding cost over the known regimes and the candidate."""
    if description.current is None:
        return Choice(description.next_id, True, 0.0, candidate_fit)
    counts = description.segments, description.windows + 1, len(description.regimes)
    fits = {id_: evaluate(regime.components, tensor) for id_, regime in description.regimes.items()}
    costs = {id_: fit.total + switch_bits(*counts) for id_, fit in fits.items()}
    costs[description.current] = fits[description.current].total
    fits[description.next_id] = candidate_fit
    costs[description.next_id] = candidate_fit.total + opening_bits(candidate, *counts)
    best = min(costs, key=lambda id_: (costs[id_], id_))
    return Choice(best, best == description.next_id, costs[description.current] - costs[best], fits[best])


def update(description: Description, choice: Choice, tensor: Tensor, candidate_fit: Fit) -> Description:
    """Return the description with the window assigned to its regime."""
    regimes = {id_: replace(regime, length=regime.length * _FADE) for id_, regime in description.regimes.items()}
    if choice.is_new:
        if len(regimes) >= MAX_REGIMES:
            del regimes[min(regimes.keys() - {description.normal}, key=lambda id_: regimes[id_].last_window)]
        components, length = add_flows(description.model.no_components(), tensor, candidate_fit.component), 0.0
    else:
        joined = regimes[choice.regime]
        components, length = absorb(joined.components, tensor, choice.fit, candidate_fit, _FADE), joined.length
    regimes[choice.regime] = Regime(components, length + 1, description.windows)
    return replace(
        description,
        regimes=regimes,
        current=choice.regime,
        next_id=description.next_id + choice.is_new,
        windows=description.windows + 1,
        segments=description.segments + (choice.regime != description.current),
    )
