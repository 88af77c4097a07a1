"""The whole step with no JVM, on one core, with the default settings: K = 48 and 1 + 6 attributes."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pkgutil import resolve_name
from typing import Any
from unittest import mock

import numpy as np
from numba import njit

from benchmarks import naive_sampler
from benchmarks.tables import print_head, print_row, save_series
from benchmarks.traffic import busy_traffic, model_for, windows_of
from state.description import Description
from udfs.kernels.simd import LANES, multiply_add, splat, total
from udfs.method.cyberscope.opsifi import decomposition
from udfs.method.cyberscope.opsifi.sampler import sample
from udfs.method.options import Options
from udfs.method.step import step
from udfs.method.window import Window

_MODEL, _OPTIONS = model_for(), Options(units=("s", *["bytes"] * 4, "s"))
_STAGES = {
    "order and encode the flows": "step.make_tensor",
    "measure each flow's surprisal under the baseline and the candidate": "cyberscope.opsifi.window_fit.evaluate",
    "seed new components": "cyberscope.opsifi.decomposition._restart",
    "Gibbs sweeps, with their priors and posterior": "cyberscope.opsifi.decomposition._fit",
    "choose the regime": "step.choose_regime",
    "put the flows in the order of time": "step.traffic_of",
    "follow the conversations": "detectors.conversations.detector.Conversations.__init__",
    "update the conversations": "detectors.conversations.detector.Conversations.learn",
    "score the hosts": "detectors.hosts.detector.LoudHosts.__init__",
    "update the hosts": "detectors.hosts.detector.LoudHosts.learn",
    "update the baseline": "step.absorb_into_baseline",
    "explain": "step.make_verdict",
}
"""For each stage, the name under which its function is called. The benchmark puts a stopwatch around it."""


def _seconds_each(windows: list[Window], description: Description) -> tuple[np.ndarray, Description]:
    seconds = []
    for window in windows:
        started = time.perf_counter()
        description, _ = step(description, window, _OPTIONS)
        seconds.append(time.perf_counter() - started)
    return np.array(seconds), description


def _naive_rate(window: Window, flows: int = 500) -> float:
    ports = np.unique(window.categories[0].to_pylist()[:flows], return_inverse=True)[1]
    started = time.perf_counter()
    naive_sampler.decompose(
        ports, np.arange(flows) % 3, window.values.T[:flows] + 1e-9, _MODEL.components, Options.sweeps
    )
    return flows / (time.perf_counter() - started)


@njit
def _multiply_adds(turns: int, x: float) -> float:
    """Eight independent chains, which is all that the processor can do."""
    y = splat(x)
    a, b, c, d, e, f, g, h = splat(1), splat(2), splat(3), splat(4), splat(5), splat(6), splat(7), splat(8)
    for _ in range(turns):
        a, b, c, d = multiply_add(a, y, y), multiply_add(b, y, y), multiply_add(c, y, y), multiply_add(d, y, y)
        e, f, g, h = multiply_add(e, y, y), multiply_add(f, y, y), multiply_add(g, y, y), multiply_add(h, y, y)
    return total(a + b + c + d + e + f + g + h)


def _as_function(call: Callable[..., Any]) -> Callable[..., Any]:
    """Unlike a partial, a function is bound to its object when it stands for a method."""
    return lambda *arguments, **keywords: call(*arguments, **keywords)


def _print_stages(windows: list[Window], description: Description) -> None:
    spent: dict[str, float] = dict.fromkeys(_STAGES, 0.0)

    def timed(stage: str, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        started = time.perf_counter()
        result = function(*arguments, **keywords)
        spent[stage] += time.perf_counter() - started
        return result

    with ExitStack() as patches:
        for stage, name in _STAGES.items():
            target = f"udfs.method.{name}"
            patches.enter_context(mock.patch(target, _as_function(partial(timed, stage, resolve_name(target)))))
        whole = _seconds_each(windows, description)[0].sum()
    print_head("stage", "share of the step")
    for stage, seconds in (*spent.items(), ("the rest", whole - sum(spent.values()))):
        print_row(stage, f"{seconds / whole:.0%}")


def _print_draws(windows: list[Window], description: Description) -> None:
    """The step calls the sampler from within a kernel, so it is called once more beside that, on the same input."""
    work, seconds, fit = Counter[str](), list[float](), decomposition._fit

    def fit_and_time(previous: Any, factors: np.ndarray, tables: Any, tensor: Any, *rest: Any) -> Any:
        (ticks, keys, moments, is_needed), (component, sweeps, converged_gain, random) = tensor, rest
        _, prior_moments, rows, counts, totals = decomposition._priors(
            previous[0], previous[1], factors, tables[0], tables[1], tables[2], ticks, keys
        )
        drawn, state, started = component.copy(), random.copy(), time.perf_counter()
        done = sample(moments, is_needed, rows, prior_moments, counts, totals, drawn, sweeps, converged_gain, state)
        seconds.append(time.perf_counter() - started)
        work.update(sweeps=done, draws=done * len(moments), moments_read=done * len(moments) * int(is_needed.sum()))
        return fit(previous, factors, tables, tensor, *rest)

    with mock.patch.object(decomposition, "_fit", fit_and_time):
        _seconds_each(windows[:1], description)  # This loads the sampler.
        work.clear()
        _seconds_each(windows, description)
    _multiply_adds(1, 0.5)
    started = time.perf_counter()
    _multiply_adds(10**8, 0.5)
    # For each 16 components, a draw takes a multiply-add for each moment that it reads, and 6 for the exponential.
    multiply_adds = (work["moments_read"] / work["draws"] + 6) * _MODEL.components / LANES
    least = (time.perf_counter() - started) / 8e8 * multiply_adds
    draw = sum(seconds[1:]) / work["draws"]
    print(
        f"\nA window takes {work['sweeps'] / len(windows):.1f} sweeps. A draw takes {draw * 1e9:.0f} ns, "
        f"{draw / least:.1f} times the {least * 1e9:.0f} ns of its multiply-adds alone."
    )


def main() -> None:
    windows = list(windows_of(busy_traffic(2_200_000, 5000), _MODEL))
    _, description = _seconds_each(windows[:40], Description.empty(_MODEL))
    windows = windows[40:]
    runs = [_seconds_each(windows, description)[0] for _ in range(3)]
    seconds = sorted(runs, key=sum)[1]
    rate, naive = sum(map(len, windows)) / seconds.sum(), _naive_rate(windows[0])
    print_head("5,000 flows a window", "flows/s", "ratio")
    print_row("the whole step", f"{rate:,.0f}", f"{rate / naive:,.0f}")
    print_row("a naive collapsed sampler in NumPy, 10 sweeps", f"{naive:,.0f}", 1)
    _print_stages(windows, description)
    _print_draws(windows, description)

    print_head("flows a window", "ms a window")
    by_size = []
    for size in (60, 500, 5000, 50_000, 1_000_000):
        of_size = list(windows_of(busy_traffic(max(min(200 * size, 10**6), 3 * size), size), _MODEL))
        by_size.append((size, float(np.median(_seconds_each(of_size, description)[0]))))
        print_row(f"{size:,}", f"{by_size[-1][1] * 1e3:,.1f}")
    save_series("windows", {"seconds": seconds.tolist(), "by_size": by_size})


if __name__ == "__main__":
    main()
