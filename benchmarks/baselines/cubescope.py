"""CubeScope, as the CyberCScope paper describes it: the same model and MDL choice over discretised attributes.

Every regime is a whole mixture that absorbs all its windows, and the score is the cost under the majority regime.
"""

from collections import Counter

import numpy as np
import pyarrow as pa

from benchmarks.streams import Stream
from state.components import Components
from udfs.kernels.hashing import random_state
from udfs.method.cyberscope.mdl.absorption import absorb, add_flows
from udfs.method.cyberscope.mdl.costs import opening_bits, regime_bits, switch_bits
from udfs.method.cyberscope.opsifi.decomposition import decompose
from udfs.method.cyberscope.opsifi.likelihood import evaluate
from udfs.method.cyberscope.opsifi.tensor import make_tensor
from udfs.method.window import Window

_SWEEPS, _SAMPLE = 10, 4096


def _discretised(window: Window) -> Window:
    """Give each continuous attribute one category for each power of two, and one for zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        powers = np.floor(np.log2(window.values))
    texts = [pa.array(row).cast(pa.string()) for row in powers]
    return Window(window.start, window.times, [*window.categories, *texts], np.zeros((0, len(window))))


def cubescope(stream: Stream, seed: int) -> list[float]:
    model = stream.model
    empty = previous = Components.empty(model.components, len(model.categorical) + len(model.continuous), 0)
    regimes: list[Components] = []
    lengths: Counter[int] = Counter()
    current, segments, scores = 0, 1, []
    for position, window in enumerate(stream.windows, 1):
        tensor = make_tensor(_discretised(window), model.window, np.zeros(0))
        sample = tensor.take(np.arange(min(len(tensor), _SAMPLE)))
        candidate = decompose(previous, sample, _SWEEPS, random_state(seed, window.start))
        previous, under_candidate = candidate.components, evaluate(candidate.components, sample, candidate.tick_flows)
        scores.append(
            evaluate(regimes[lengths.most_common(1)[0][0]], tensor).total if regimes else under_candidate.total
        )

        fits, counts = [evaluate(regime, sample) for regime in regimes], (segments, position, len(regimes))
        costs = [fit.total + (at != current) * switch_bits(*counts) for at, fit in enumerate(fits)]
        costs.append(under_candidate.total + opening_bits(regime_bits(candidate, np.arange(model.components)), *counts))
        best = int(np.argmin(costs))
        if best == len(regimes):
            regimes.append(add_flows(empty, sample, under_candidate.component))
        else:
            regimes[best] = absorb(regimes[best], sample, fits[best], under_candidate)
        lengths[best] += 1
        current, segments = best, segments + (best != current)
    return scores
