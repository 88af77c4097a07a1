"""The score: the evidence from a window's flows, its hosts and its volume, joined into one number."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from state.description import Description
from udfs.kernels.compiling import kernel
from udfs.method.constants import CLOSER_FIT, FLOWS_SHARE, OUTLIER_SCORE, TAIL, TRUSTED_WINDOWS
from udfs.method.hosts.model import HostAssessment, assess_hosts
from udfs.method.mdl.relearning import assess_masked
from udfs.method.opsifi.window_fit import WindowFit
from udfs.method.options import Options
from udfs.method.scoring.attribution import find_leaders
from udfs.method.scoring.flows import Assessment, assess, score_of
from udfs.method.scoring.holds import held_causes
from udfs.method.scoring.sustained import SustainedAssessment, assess_sustained
from udfs.method.scoring.volume import Drop, measure_drop

_TAIL_ODDS = (1 - TAIL) / TAIL


@dataclass(slots=True)
class Judgement:
    """A window's score, and the evidence behind it."""

    window_fit: WindowFit
    flows: Assessment
    """The window's flows as a whole. Its odds are those that the flows add to the score."""
    score_of_flows_alone: float
    """The score of the flows before hosts and lasting surprisal were taken into account."""
    is_outlier: bool
    """Whether the flows are too unusual to be learnt as ordinary."""
    suspects: list[int]
    """The keys of the sources behind those flows, other than sources that have sent such flows before."""
    sustained: SustainedAssessment | None
    hosts: HostAssessment | None
    drop: Drop

    @property
    def odds(self) -> float:
        """The odds against an ordinary window being as unusual."""
        return self.flows.odds + self.drop.odds + (self.hosts.total_odds if self.hosts else 0.0)

    @property
    def score(self) -> float:
        return score_of(self.odds)


class FlowEvidence(NamedTuple):
    """What a window's flows add to its score. The last two fields are those of a `Judgement`."""

    odds: float
    suspects: list[int]
    sustained: SustainedAssessment | None


def weigh_flows(
    description: Description, window_fit: WindowFit, flows: Assessment, hosts: HostAssessment | None, options: Options
) -> FlowEvidence:
    """Evidence adds up over windows for each host or, where hosts cannot be scored, for all flows together."""
    sustained = None if hosts and not hosts.warming_up else assess_sustained(description.sustained, flows)
    odds = flows.odds + sustained.odds if sustained else flows.odds * FLOWS_SHARE
    if not hosts or odds <= _TAIL_ODDS:
        return FlowEvidence(odds, [], sustained)
    leaders = find_leaders(hosts, held_causes(description.holds, window_fit.tensor.window.start, options.hold))
    return FlowEvidence(_TAIL_ODDS if leaders.explained else odds, leaders.unfamiliar, sustained)


@kernel
def _surprisal_for_hosts(excess: np.ndarray, under_baseline: np.ndarray, under_candidate: np.ndarray) -> np.ndarray:
    """Return each flow's excess or, if that is more, what the candidate saves on it beyond a merely closer fit."""
    surprisal = np.empty_like(excess)
    for i in range(len(excess)):
        surprisal[i] = max(excess[i], under_baseline[i] - under_candidate[i] - np.float32(CLOSER_FIT))
    return surprisal


def score_window(description: Description, window_fit: WindowFit, options: Options) -> Judgement:
    """Compare a decomposed window with the sensor's past. The description is not changed."""
    if description.successor:
        window_fit, flows = assess_masked(description, window_fit)
    else:
        flows = assess(description.history, window_fit)
    tensor = window_fit.tensor
    fits = window_fit.under_baseline.surprisal, window_fit.under_candidate.surprisal
    hosts = assess_hosts(description, tensor, _surprisal_for_hosts(flows.excess_surprisal, *fits), options)
    odds, suspects, sustained = weigh_flows(description, window_fit, flows, hosts, options)
    is_outlier = score_of(odds) > OUTLIER_SCORE and description.windows >= TRUSTED_WINDOWS
    drop = measure_drop(description, tensor.window)
    score_of_flows_alone, flows.odds = flows.score, odds
    return Judgement(window_fit, flows, score_of_flows_alone, is_outlier, suspects, sustained, hosts, drop)
