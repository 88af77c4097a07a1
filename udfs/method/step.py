"""The method's entry point: Algorithm 1 of the CyberCScope paper (Nakamura et al., WWW Companion 2025)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from state.description import Description, Model
from udfs.method.mdl.relearning import relearn
from udfs.method.mdl.selection import choose_regime
from udfs.method.mdl.update import assign_to_regime, learn
from udfs.method.opsifi.tensor import infer_scales, make_tensor
from udfs.method.opsifi.window_fit import WindowFit, opsifi_decomposition
from udfs.method.options import Options
from udfs.method.scoring.guard import Permission, guard_learning
from udfs.method.scoring.judgement import Judgement, score_window
from udfs.method.scoring.muting import Mute
from udfs.method.scoring.threshold import Decision, apply_threshold
from udfs.method.verdict import Switch, Verdict, make_verdict
from udfs.method.window import Window, check_window

__all__ = ["Description", "Model", "Options", "Switch", "Verdict", "Window", "step"]


@dataclass(frozen=True)
class Parts:
    """The three parts that turn a decomposition into alerts. An ablation replaces one; they are not public."""

    score: Callable[[Description, WindowFit, Options], Judgement] = score_window
    threshold: Callable[[Description, float, Options], Decision] = apply_threshold
    guard: Callable[[Description, Judgement, Options], Permission] = guard_learning


_PARTS = Parts()


def step(
    description: Description, window: Window, options: Options, *, mute: Mute | None = None, parts: Parts = _PARTS
) -> tuple[Description, Verdict]:
    """Score a window against what came before, then learn from it.

    `description` is the paper's compact description C of one sensor, and `window` is that sensor's next window. The
    result is the updated description C' and the verdict, which holds the score. The arguments are not changed. A window
    that is empty, or does not fit the description's model, raises ValueError. `mute` applies the user's rules, which
    change what alerts and nothing else.

    >>> import numpy as np, pyarrow as pa
    >>> description = Description.empty(Model(30_000_000, ("port",), ("bytes",)))
    >>> window = Window(0, np.arange(3), [pa.array(["53", "53", "443"])], np.array([[70.0, 72.0, 5100.0]]))
    >>> description, verdict = step(description, window, Options())
    >>> verdict.regime, verdict.warming_up
    (0, True)
    """
    check_window(window, description.model)
    if 0 in description.scales.tolist():
        description = replace(description, scales=infer_scales(description.scales, window))
    current_tensor = make_tensor(window, description.model.window, description.scales)

    # θc = OP-SiFi decomposition(X), where X is the current tensor and θc the candidate regime.
    window_fit = opsifi_decomposition(description, current_tensor, options)

    # score(X), against the description as it stood before the window.
    judgement = parts.score(description, window_fit, options)
    decision = parts.threshold(description, judgement.score, options)

    # C' = MDL-based model compression(θc, X, C): stay, return to a known regime, or open a new one.
    choice = choose_regime(description, judgement.window_fit, judgement.flows.group_tail)
    updated = assign_to_regime(description, judgement, choice, options)

    # The paper learns from every window. Here a guard keeps attacks out of the baseline.
    permission = parts.guard(updated, judgement, options)
    updated = learn(updated, judgement, permission, options)
    if updated.successor:
        updated = relearn(updated, current_tensor, judgement.score_of_flows_alone, options)
    return updated, make_verdict(description, judgement, decision, choice, permission, options, mute)
