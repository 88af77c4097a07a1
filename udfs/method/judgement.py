"""All the evidence on one window, joined into one score, and what each source of evidence then learns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from state.description import Description, Sustained
from udfs.method.attribution import find_leaders, leading_host
from udfs.method.evidence import Evidence
from udfs.method.holds import held_causes, regime_cause, renew
from udfs.method.hosts.model import HostAssessment, assess_hosts, learn_hosts
from udfs.method.options import TRUSTING, WARM_UP, Options
from udfs.method.score import OUTLIER, TAIL, Assessment, score_of
from udfs.method.sustained import SustainedAssessment, assess_sustained, learn_sustained
from udfs.method.volume import Drop, learn_volume, measure_drop

CLOSER_FIT = np.float32(8)
"""Bits that a window's own components may save on a flow just by fitting the same traffic more closely."""
FLOWS_SHARE = 0.5
"""The share of the false alerts that is left to the window's flows as a whole, once hosts can alert too."""
MOST_NAMED = 16
"""Hosts that one window may put on hold."""
_TAIL_ODDS = (1 - TAIL) / TAIL


@dataclass(frozen=True)
class Judgement:
    flows: Assessment
    """Of the window's flows as a whole, with the odds that they add to the score."""
    suspects: list[int]
    """The keys of the sources behind those flows, unless they are known for them."""
    sustained: SustainedAssessment | None
    hosts: HostAssessment | None
    drop: Drop

    @cached_property
    def score(self) -> float:
        """-log10 of the probability that an ordinary window scores as high."""
        return score_of(self.flows.odds + self.drop.odds + (self.hosts.total_odds if self.hosts else 0.0))


def judge(description: Description, evidence: Evidence, assessment: Assessment, options: Options) -> Judgement:
    """Add the other evidence to the assessment of the window's flows. The description is not changed."""
    tensor, odds, start = evidence.tensor, assessment.odds, evidence.tensor.window.start
    savings = evidence.under_base.bits - evidence.under_candidate.bits
    hosts = assess_hosts(description, tensor, np.maximum(assessment.surprisal, savings - CLOSER_FIT), options)
    # Evidence adds up over windows for each host or, where that cannot be done, for all flows together.
    sustained = None if hosts and not hosts.warming_up else assess_sustained(description.sustained, assessment)
    odds = odds + sustained.odds if sustained else odds * FLOWS_SHARE
    suspects: list[int] = []
    if hosts and odds > _TAIL_ODDS:
        leaders = find_leaders(hosts, held_causes(description.holds, start, options.hold))
        odds, suspects = _TAIL_ODDS if leaders.explained else odds, leaders.unfamiliar
    drop = measure_drop(description, tensor.window)
    return Judgement(replace(assessment, odds=odds), suspects, sustained, hosts, drop)


def hold_causes(
    description: Description, evidence: Evidence, judgement: Judgement, regime: int, options: Options
) -> tuple[Description, bool]:
    """Put the window's outliers on hold, and let the host model learn. Also tell whether the window's change is held.

    The cause of that change is its leading host, or its regime if there are no addresses. A change that many hosts
    share, such as the start of a working day, has no one cause and is not held.
    """
    hosts, now = judgement.hosts, evidence.tensor.window.start
    causes = list(dict.fromkeys(hosts.outliers()))[:MOST_NAMED] if hosts else []
    outlier, cause = judgement.flows.score > OUTLIER and description.windows >= TRUSTING, None
    if outlier or regime != description.base:
        cause = leading_host(evidence, hosts) if hosts else regime_cause(regime)
    if outlier:
        causes += judgement.suspects if cause is None else [cause, *judgement.suspects]
    holds = renew(description.holds, causes, now, options.hold)
    held = held_causes(holds, now, options.hold)
    host_model = learn_hosts(hosts, held) if hosts else description.hosts
    return replace(description, holds=holds, hosts=host_model), cause in held


def learn_trends(
    description: Description, evidence: Evidence, judgement: Judgement, ordinary: bool, options: Options
) -> Description:
    """Update the sustained surprisal and the volume. Only an `ordinary` window adds to what is usual."""
    sustained = description.sustained
    if description.successor:  # A baseline that is about to be replaced says nothing of the surprisal under the next.
        sustained = Sustained()
    elif judgement.sustained:
        weight = ordinary * min((description.windows - 1) / WARM_UP, 1.0) ** 2
        sustained = learn_sustained(sustained, judgement.sustained, weight, options.fade(description.model.window))
    volume = learn_volume(description, judgement.drop, evidence.tensor.window, ordinary)
    return replace(description, sustained=sustained, volume=volume)
