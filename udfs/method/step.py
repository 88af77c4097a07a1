"""The method's entry point: Algorithm 1 of the CyberCScope paper (Nakamura et al., WWW Companion 2025)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pkgutil import resolve_name

from state.description import Description, Model
from state.memories import recall
from udfs.intel.lists import ThreatLists
from udfs.method.cyberscope.mdl.selection import Choice, choose_regime
from udfs.method.cyberscope.mdl.update import absorb_into_baseline, add_to_history, assign_to_regime
from udfs.method.cyberscope.opsifi.tensor import infer_scales, make_tensor
from udfs.method.cyberscope.opsifi.window_fit import WindowFit, opsifi_decomposition
from udfs.method.cyberscope.score import Assessment, assess
from udfs.method.detector import Detector, Observation, Permission
from udfs.method.detectors import DETECTORS
from udfs.method.finding import Lead, score_of
from udfs.method.leads import NOTED, note_leads, ranked_leads
from udfs.method.network import NETWORK, Network, survey
from udfs.method.options import Options
from udfs.method.policy.guard import guard_learning
from udfs.method.policy.holds import held_causes, recurring_causes
from udfs.method.policy.muting import Mute
from udfs.method.policy.ranking import total_odds
from udfs.method.policy.threshold import Decision, apply_threshold
from udfs.method.traffic import traffic_of
from udfs.method.verdict import Switch, Verdict, make_verdict
from udfs.method.window import Window, check_window

__all__ = ["Description", "Model", "Options", "Switch", "Verdict", "Window", "step"]


@dataclass(frozen=True)
class Parts:
    """The parts that turn a decomposition into alerts. An ablation replaces one; they are not public."""

    assess: Callable[[Description, WindowFit], Assessment] = assess
    detectors: tuple[type[Detector], ...] = tuple(map(resolve_name, DETECTORS))
    threshold: Callable[[Description, float, Options], Decision] = apply_threshold
    guard: Callable[[Description, Observation, Sequence[Detector], bool], tuple[Description, Permission]] = (
        guard_learning
    )


_PARTS = Parts()


def _observe(
    description: Description, window_fit: WindowFit, assessment: Assessment, options: Options, intel: ThreatLists | None
) -> Observation:
    traffic = traffic_of(description.model, window_fit, assessment.excess_surprisal, options)
    network = recall(description.memories, NETWORK, Network)
    if traffic:
        network = survey(network, traffic, description.model.window, options)
    holds = description.holds, window_fit.tensor.window.start, options.hold
    held, recurring = held_causes(*holds), recurring_causes(*holds)
    return Observation(description, options, window_fit, assessment, traffic, network, held, recurring, intel)


def judge(
    description: Description, window: Window, options: Options, intel: ThreatLists | None, parts: Parts
) -> tuple[Observation, Choice, list[Detector], Decision]:
    """Do the first half of `step`, which learns nothing."""
    check_window(window, description.model)
    if 0 in description.scales.tolist():
        description = replace(description, scales=infer_scales(description.scales, window))

    # The paper: θc = OP-SiFi decomposition(X), its score, and the regime that MDL chooses for it.
    window_fit = opsifi_decomposition(
        description, make_tensor(window, description.model.window, description.scales), options
    )
    assessment = parts.assess(description, window_fit)
    choice = choose_regime(description, window_fit, assessment.group_tail)

    # The detectors judge the window against what they remember from before it, and the policy decides what alerts.
    seen, detectors = _observe(description, window_fit, assessment, options, intel), list[Detector]()
    for kind in parts.detectors:
        if seen.traffic or not kind.needs_addresses:
            detectors.append(kind(seen, recall(description.memories, kind.name, kind.memory_type), detectors))
    return seen, choice, detectors, parts.threshold(description, score_of(total_odds(detectors)), options)


def step(
    description: Description,
    window: Window,
    options: Options,
    *,
    mute: Mute | None = None,
    intel: ThreatLists | None = None,
    parts: Parts = _PARTS,
) -> tuple[Description, Verdict]:
    """Score a window against what came before, then learn from it.

    `description` is the paper's compact description C of one sensor, and `window` is that sensor's next window. The
    result is the updated description C' and the verdict, which holds the score. The arguments are not changed. A window
    that is empty, or does not fit the description's model, raises ValueError. `mute` applies the user's rules, which
    change what alerts and nothing else. `intel` are the user's threat lists.

    >>> import numpy as np, pyarrow as pa
    >>> description = Description.empty(Model(30_000_000, ("port",), ("bytes",)))
    >>> window = Window(0, np.arange(3), [pa.array(["53", "53", "443"])], np.array([[70.0, 72.0, 5100.0]]))
    >>> description, verdict = step(description, window, Options())
    >>> verdict.regime, verdict.warming_up
    (0, True)
    """
    seen, choice, detectors, decision = judge(description, window, options, intel, parts)
    description, window_fit, assessment = seen.description, seen.window_fit, seen.assessment

    # The policy decides what may be learnt.
    is_outlier = any(detector.is_outlier for detector in detectors)
    updated = assign_to_regime(description, window_fit, choice, is_outlier, options)
    updated, permission = parts.guard(updated, seen, detectors, is_outlier)

    # Learning. The paper learns from every window.
    if permission.enters_history:
        updated = add_to_history(updated, window_fit, assessment, permission.has_lasted, options)
    if permission.enters_baseline:
        updated = absorb_into_baseline(updated, window_fit, options)
    verdict = make_verdict(seen, detectors, decision, choice, mute, accepts_change=permission.accepts_change)
    memories = {detector.name: detector.learn(permission) for detector in detectors}
    memories |= {NETWORK: seen.network, NOTED: note_leads(seen, detectors, verdict)}
    return updated.changed(memories=description.memories | memories), verdict


def leads_of(description: Description, parts: Parts = _PARTS) -> Iterator[Lead]:
    """Yield what is most suspicious on a sensor by now, the strongest first."""
    return ranked_leads(description, parts.detectors)
