"""The window function: runs the method on each window, with the sensor's description and incidents in keyed state."""

import logging
import math
import time
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyflink.datastream import ProcessWindowFunction, RuntimeContext

from state.description import Description, Model
from state.fragments import (
    CLOSE_SPILLED,
    CONTEXT,
    EARLY,
    EARLY_COPY,
    END,
    FORGET,
    JOINED,
    LAST_WINDOWS,
    NEW,
    SERIES,
    SILENT,
    SPILL,
    Fragment,
    decode_series,
    pack_payloads,
)
from state.keyed import DescriptionStore, HeldFlows
from state.model_file import ModelFolders
from udfs.incidents.records import END_OF_INPUT, EXPIRED
from udfs.incidents.tracker import Tracker
from udfs.intel.files import IntelFiles
from udfs.intel.lists import ThreatLists
from udfs.lead_lists import final_leads, hourly_leads
from udfs.method.context import remember
from udfs.method.early import EarlyJudge
from udfs.method.explain.profile import is_due
from udfs.method.options import WARM_UP, Options
from udfs.method.policy.muting import Mute
from udfs.method.window import Window
from udfs.operators.counters import WORKER_NOTES
from udfs.operators.handover import Handover
from udfs.operators.reporting import Reporter, Scored
from udfs.operators.streams import LEADS, Counting
from udfs.operators.windows import Element
from udfs.overlap.counts import NOTES, OLDER, PRESUMED, REPEATED
from udfs.overlap.older_input import OlderInput
from udfs.overlap.repeats import Sifted, without_carried
from udfs.relearning import step_and_relearn
from udfs.results import to_json
from udfs.rules.rules import Rules
from udfs.rules.rules_file import RulesFile
from udfs.transport.context import ContextQueue
from udfs.transport.fragments import assemble, separate
from udfs.window_log import is_uneventful, replay, to_log


class ScoreWindows(Counting, ProcessWindowFunction):
    """Emits a score record for each window, and incidents, switches and regime profiles to the side."""

    counter_names = ("flows", "windows", "regimes", "alerts", "incidents", "muted", "scoring_microseconds")

    def __init__(
        self,
        model: Model,
        options: Options,
        progress: Path | None,
        rules: RulesFile | None = None,
        model_folders: ModelFolders | None = None,
        intel: IntelFiles | None = None,
        *,
        takes_checkpoints: bool = True,
    ) -> None:
        self._model, self._options, self.progress, self._rules_file = model, options, progress, rules
        self._model_folders, self._takes_checkpoints = model_folders or ModelFolders(), takes_checkpoints
        self._intel_files = intel

    def open(self, runtime_context: RuntimeContext) -> None:
        super().open(runtime_context)
        self._descriptions = DescriptionStore(
            runtime_context, self._model, partial(replay, self._options), takes_checkpoints=self._takes_checkpoints
        )
        self._held_flows = HeldFlows(runtime_context, in_memory=not self._takes_checkpoints)
        self._handover = Handover(runtime_context, self._model, self._model_folders, self._held_flows)
        self._reporter = Reporter(
            runtime_context, self._model, self._options.units, self.counters, self._handover.ledger
        )
        self._context = ContextQueue()
        """What the current element carries, until the window of its time is scored."""
        self._untold_notes = dict(NOTES)
        self._early = EarlyJudge(self._options)

    def _warn(self, line: str) -> None:
        logging.warning(line)
        self.counters.tell(line, WORKER_NOTES)

    def _remember_context(self, sensor: str) -> Description:
        """Add all the context that waits. Return the description with that."""
        if len(context := self._context.take_before(math.inf)):
            self._descriptions.update(sensor, remember(self._descriptions.load(sensor), context))
        return self._descriptions.load(sensor)

    def _lists(self, tracker: Tracker, window: Window) -> tuple[Mute | None, ThreatLists | None]:
        """Return the user's rules and threat lists, as the method takes them."""
        mute = partial(tracker.rules.mute, tracker.sensor, window, self._model) if tracker.rules.mutes else None
        return mute, self._intel_files.refresh(self._warn) if self._intel_files else None

    def _score(self, tracker: Tracker, start: int, payloads: list[bytes]) -> Scored:
        window = assemble(start, payloads, self._model)
        self._handover.note_learnt(tracker.sensor, start, payloads)
        payloads.clear()  # A flood's payloads take as much memory as its window.
        return self._score_window(tracker, window)

    def _step(
        self, tracker: Tracker, before: Description, window: Window, context: pa.RecordBatch, *, learns: bool = True
    ) -> tuple[Description, Scored]:
        sensor, started = tracker.sensor, time.perf_counter()
        before = remember(before, context, window) if len(context) else before
        mute, intel = self._lists(tracker, window)
        after, verdict = step_and_relearn(before, window, self._options, mute=mute, intel=intel)
        seconds = time.perf_counter() - started
        to_profile = after if learns and is_due(before, after) else None
        leads = hourly_leads(sensor, before, window.start, tracker.rules) if learns else []
        new_regimes = (after.next_id - before.next_id) * learns
        return after, Scored(window, verdict, learns, after.windows, new_regimes, to_profile, leads, seconds)

    def _score_window(self, tracker: Tracker, window: Window) -> Scored:
        sensor, context = tracker.sensor, self._context.take_before(window.start + self._model.window)
        after, scored = self._step(tracker, self._descriptions.load(sensor), window, context)
        self._descriptions.update(sensor, after, is_replayable=is_uneventful(scored.verdict))
        self._early.catch_up(sensor, window.start)
        return scored

    def _score_carried(self, tracker: Tracker, end: float) -> Iterator[Scored]:
        """Catch up on a model's last windows. Those with the same results as in the earlier run are left out."""
        for start, payloads, differs in self._handover.take_before(tracker.sensor, end):
            scored = self._score(tracker, start, payloads)
            if differs:
                yield scored._replace(carried=len(scored.window))

    def _new_flows(self, sifted: Sifted) -> list[bytes]:
        """Count what is left out. The first of each kind is also told, since a live run has no summary to wait for."""
        for name, flows in ((REPEATED, sifted.repeated), (PRESUMED, sifted.presumed)):
            if flows:
                self.counters.add(name, flows)
                if note := self._untold_notes.pop(name, None):
                    self._warn(note)
        return sifted.payloads

    def _score_older(self, tracker: Tracker, window: Window, older: OlderInput, context: pa.RecordBatch) -> Scored:
        """Score a window that the sensor's description is past, and leave that as it is."""
        description = self._descriptions.load(tracker.sensor)
        before, learns = older.judge_of(window.start, len(window), description)
        after, scored = self._step(tracker, before, window, context, learns=learns)
        older.stand_in = after if learns else older.stand_in
        self.counters.add(OLDER, len(window))
        return scored._replace(position=description.windows, is_older=True)

    def _score_after_model(self, tracker: Tracker, start: int, payloads: list[bytes]) -> Iterator[Scored]:
        """Score a window while a model's last windows still wait."""
        sensor, description = tracker.sensor, self._descriptions.load(tracker.sensor)
        if older := self._handover.older_input(sensor, start, description, tracker.past):
            context = self._context.take_before(start * 1000 + self._model.window)
            if payloads := self._new_flows(older.sift(start, payloads, description)):
                yield self._score_older(tracker, assemble(start, payloads, self._model), older, context)
            return
        yield from self._score_carried(tracker, start)
        _, carried, differs = next(self._handover.take_before(sensor, start + 1), (start, [], False))
        sifted = without_carried(start, payloads, carried, self._model)
        if payloads := self._new_flows(sifted):
            self._handover.note_new_flows(sensor)
        scored = self._score(tracker, start, payloads + carried)
        if payloads or differs:
            yield scored._replace(carried=sifted.carried)

    def _take_fragments(self, tracker: Tracker, fragments: list[Fragment]) -> Iterator[Scored]:
        sensor, start, kind, _ = fragments[-1]
        payloads = [fragment.payload for fragment in fragments if fragment.payload]
        if kind == SPILL:
            self._held_flows.put(sensor, str(start), pack_payloads(payloads))
            return
        if kind == CLOSE_SPILLED:
            payloads += self._held_flows.take(sensor, str(start))
        if self._handover.is_carrying(sensor):
            yield from self._score_after_model(tracker, start, payloads)
        else:
            yield self._score(tracker, start, payloads)

    def _take_several(self, tracker: Tracker, fragment: Fragment) -> list[Scored]:
        """Score the windows of a SERIES or JOINED fragment.

        All are scored before any is reported, so that each kind of work finds its code in the processor's caches.
        """
        if fragment.kind == JOINED and not self._handover.wants_payloads(tracker.sensor):
            windows = list(assemble(fragment.start, [fragment.payload], self._model).split(self._model.window))
            return [self._score_window(tracker, window) for window in windows]
        whole_windows = separate(fragment, self._model) if fragment.kind == JOINED else decode_series(fragment)
        unloaded = map(self._context.unload, whole_windows)
        return [scored for whole in unloaded for scored in self._take_fragments(tracker, [whole])]

    def _fire_early(self, tracker: Tracker, fragments: list[Fragment]) -> Iterator[Any]:
        """Tell of loud attacks in an open window. If it has spilled, only its later flows are at hand."""
        if payloads := [fragment.payload for fragment in fragments if fragment.payload]:
            sensor, window = tracker.sensor, assemble(fragments[-1].start, payloads, self._model)
            verdict = self._early.verdict(
                sensor, self._descriptions.load(sensor), window, *self._lists(tracker, window)
            )
            yield from self._reporter.incidents(tracker, tracker.after_early_firing(verdict, window))

    def _end(self, tracker: Tracker) -> Iterator[Any]:
        yield from self._reporter.windows(tracker, self._score_carried(tracker, math.inf))
        yield from self._reporter.incidents(tracker, tracker.close_all(END_OF_INPUT))
        description = self._handover.stand_in(tracker.sensor) or self._descriptions.load(tracker.sensor)
        yield from ((LEADS, to_json(lead)) for lead in final_leads(tracker.sensor, description, tracker.rules))
        self._handover.leave_model(tracker.sensor, self._remember_context(tracker.sensor), tracker.past)

    def _forget(self, tracker: Tracker) -> Iterator[Any]:
        yield from self._reporter.incidents(tracker, tracker.close_all(EXPIRED))
        self._descriptions.forget(tracker.sensor, WARM_UP)
        self._handover.forget(tracker.sensor)
        self._reporter.forget(tracker.sensor)

    def _tracker_of(self, sensor: str) -> Tracker:
        """Return the sensor's incidents. A sensor with no description has no other state, so none is read."""
        if not self._descriptions.has_state(sensor):
            self._reporter.start_sensor(sensor, self._handover.start_sensor(sensor, self._descriptions))
        return self._reporter.tracker(
            sensor, self._rules_file.refresh(logging.warning) if self._rules_file else Rules()
        )

    def process(self, sensor: str, context: Any, elements: Iterable[Element]) -> Iterator[Any]:
        fragments = [Fragment(*element) for element in elements]
        if fragments[-1].kind == NEW:
            self._descriptions.start_empty(sensor)
            return
        tracker = self._tracker_of(sensor)
        learnt = [] if self._handover.is_carrying(sensor) else to_log(fragments)
        last = fragments[-1] = self._context.unload(fragments[-1])
        if last.kind == CONTEXT:
            self._remember_context(sensor)
        elif last.kind == SILENT:
            regime = self._descriptions.load(sensor).current
            yield from self._reporter.incidents(tracker, tracker.after_silence(last.start * 1000, regime))
        elif last.kind in (EARLY, EARLY_COPY):
            if not self._handover.is_carrying(sensor, last.start):  # Or else an earlier run may have told of it.
                yield from self._fire_early(tracker, fragments)
        elif last.kind == END:
            yield from self._end(tracker)
        elif last.kind == LAST_WINDOWS:
            yield from self._reporter.windows(tracker, self._score_carried(tracker, last.start))
            self._handover.begin_last_windows(sensor, self._descriptions.load(sensor))
        elif last.kind == FORGET:
            yield from self._forget(tracker)
        elif last.kind in (JOINED, SERIES):
            yield from self._reporter.windows(tracker, self._take_several(tracker, last))
        else:
            yield from self._reporter.windows(tracker, self._take_fragments(tracker, fragments))
        self._descriptions.flush(learnt)
        if self._reporter.save(sensor) and not self._descriptions.has_state(sensor):
            self._descriptions.save(sensor, self._descriptions.load(sensor))  # An early firing came before any window.
