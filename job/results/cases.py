"""Joining incidents into cases. docs/cases.md gives the rules."""

import hashlib
import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from itertools import pairwise

from job.results.case_steps import Step, is_private, latest_records, steps_of
from job.results.case_story import story_of
from job.results.files import Record, time_of
from state.incidents import (
    BEACON,
    DOWNLOAD,
    FLOOD,
    GUESSING,
    HIGH,
    LATERAL_MOVEMENT,
    LISTED_ADDRESS,
    SCAN,
    SEVERITIES,
    SWEEP,
    TUNNEL,
    UPLOAD,
)
from udfs.results import SCHEMA
from udfs.timestamps import iso_time

LONGEST_PAUSE = 24 * 3600 * 10**6
"""Between the end of one step and the start of the next."""
FEW = 3
"""More attackers than this on one host, or more victims of one attacker, and nobody was singled out."""
_MOST_VICTIMS = {SCAN: FEW, GUESSING: FEW, LISTED_ADDRESS: FEW, LATERAL_MOVEMENT: 10}
"""The behaviours that may open a way into their destination. Lateral movement is by its nature to several hosts."""
_STAGES = {
    **dict.fromkeys((SCAN, SWEEP), "exploring"),
    **dict.fromkeys((GUESSING, LATERAL_MOVEMENT), "getting in"),
    **dict.fromkeys((BEACON, TUNNEL, LISTED_ADDRESS), "control"),
    **dict.fromkeys((UPLOAD, DOWNLOAD), "moving data"),
    FLOOD: "harm",
}
_EVERYDAY_FROM_OUTSIDE = "exploring", "control"
"""Strangers scan and poll every server, and many of them are on threat lists."""

Run = list[Step]
"""Steps of one host in the order of their starts, with no pause longer than LONGEST_PAUSE."""


class _Hosts:
    """Tells hosts apart. A private address that acts on more than a few sensors is taken for one machine at each."""

    def __init__(self, steps: list[Step]) -> None:
        sensors: dict[str, set[str]] = defaultdict(set)
        for step in steps:
            if step.source and not step.is_background:
                sensors[step.source].update(step.sensors)
        self._reused = {host for host, seen in sensors.items() if len(seen) > FEW and is_private(host)}

    def keys(self, host: str, step: Step) -> list[Hashable]:
        return [(host, sensor) for sensor in step.sensors] if host in self._reused else [host]

    def owners(self, step: Step) -> list[Hashable]:
        """Return whose step it is: its source's, or else its target's, or else its sensor's."""
        if step.source:
            return self.keys(step.source, step)
        if step.destination:
            return [("against", step.destination, step.sensors[0] if is_private(step.destination) else None)]
        return [(step.sensors[0], step.behaviour, step.lead["port"], None)]


def _runs(steps: Iterable[Step]) -> Iterator[Run]:
    run, end = Run(), 0
    for step in steps:
        if run and step.start > end + LONGEST_PAUSE:
            yield run
            run = []
        end = max(end, step.end) if run else step.end
        run.append(step)
    if run:
        yield run


def _intrusions(run: Run) -> Iterator[tuple[str, Step]]:
    """Yield each victim that a host singled out and that answered, with the step."""
    attacks: dict[str, list[Step]] = defaultdict(list)
    for step in run:
        if step.behaviour in _MOST_VICTIMS and (step.behaviour != LISTED_ADDRESS or step.is_inbound):
            attacks[step.behaviour].append(step)
    for behaviour, steps in attacks.items():
        targets = [step.targets() for step in steps]
        reach = max(len({host for named, _ in targets for host in named}), *(number for _, number in targets))
        if reach <= _MOST_VICTIMS[behaviour]:
            for step, (named, _) in zip(steps, targets, strict=True):
                yield from ((victim, step) for victim in named if step.was_answered and victim != step.source)


def _first_times(run: Run) -> Iterable[Step]:
    """Return the steps that are no repeats. What a host did before an attack as well is not what it does next."""
    first: dict[Hashable, Step] = {}
    for step in run:
        first.setdefault((step.behaviour, step.destination), step)
    return first.values()


def _followed(attacks: list[Step], deeds: list[Step]) -> Iterator[tuple[Step, Step]]:
    """Pair the attacks on one host with what it did next, unless it had a crowd of attackers at the time."""
    waiting = sorted(attacks, key=lambda step: -step.start)
    recent: dict[str | None, Step] = {}
    ends: list[tuple[int, int, Step]] = []
    for deed in deeds:
        while waiting and waiting[-1].start <= deed.start:
            attack = waiting.pop()
            if attack.end >= recent.get(attack.source, attack).end:
                recent[attack.source] = attack
                heapq.heappush(ends, (attack.end, len(waiting), attack))
        while ends and ends[0][0] + LONGEST_PAUSE < deed.start:
            _, _, attack = heapq.heappop(ends)
            if recent.get(attack.source) is attack:
                del recent[attack.source]
        if len(recent) <= FEW:
            yield from ((attack, deed) for attack in recent.values())


def _victim_links(runs: dict[Hashable, list[Run]], hosts: _Hosts) -> Iterator[tuple[Step, Step]]:
    """Attackers from outside are counted apart, so that a crowd of strangers does not hide an insider."""
    attacks: dict[tuple[Hashable, bool], list[Step]] = defaultdict(list)
    for run in (run for own in runs.values() for run in own):
        for victim, step in _intrusions(run) if run[0].source else ():  # With no source, it is a crowd's attack.
            for key in hosts.keys(victim, step):
                attacks[key, step.is_inbound].append(step)
    for (key, _), suffered in attacks.items():
        yield from _followed(suffered, [deed for run in runs.get(key, ()) for deed in _first_times(run)])


def _background_links(background: list[Step], runs: list[Run]) -> Iterator[tuple[Step, Step]]:
    """Tie each low step of a host to one run that is near, and the rest to each other. So none bridges two runs."""
    spans = [(run[0], max(step.end for step in run)) for run in reversed(runs)]
    rest = []
    for step in background:
        while spans and spans[-1][1] + LONGEST_PAUSE < step.start:
            spans.pop()
        if spans and spans[-1][0].start <= step.end + LONGEST_PAUSE:
            yield spans[-1][0], step
        else:
            rest.append(step)
    for run in _runs(rest):
        yield from pairwise(run)


def _links(steps: list[Step]) -> Iterator[tuple[Step, Step]]:
    hosts = _Hosts(steps)
    deeds: dict[Hashable, list[Step]] = defaultdict(list)
    background: dict[Hashable, list[Step]] = defaultdict(list)
    for step in steps:
        for owner in hosts.owners(step)[: 1 if step.is_background else None]:
            (background if step.is_background else deeds)[owner].append(step)
    runs = {owner: list(_runs(own)) for owner, own in deeds.items()}
    for run in (run for own in runs.values() for run in own):
        yield from pairwise(run)
    for attack, deed in _victim_links(runs, hosts):
        deed.follows = deed.follows or attack
        yield attack, deed
    for owner, own in background.items():
        yield from _background_links(own, runs.get(owner, []))


def _joined(steps: list[Step]) -> Iterable[list[Step]]:
    """Return the connected groups of steps. Each keeps their order."""
    parents = {step: step for step in steps}

    def root(step: Step) -> Step:
        while parents[step] is not step:
            parents[step] = parents[parents[step]]
            step = parents[step]
        return step

    for one, other in _links(steps):
        parents[root(other)] = root(one)
    groups: dict[Step, list[Step]] = defaultdict(list)
    for step in steps:
        groups[root(step)].append(step)
    return groups.values()


def _stages(steps: list[Step]) -> int:
    """Steps with no source are not known to be one intruder's."""
    deeds = (step for step in steps if step.source and not step.is_background)
    stages = {(_STAGES.get(step.behaviour), step.is_inbound) for step in deeds}
    return len(
        {stage for stage, is_inbound in stages if stage and not (is_inbound and stage in _EVERYDAY_FROM_OUTSIDE)}
    )


def _by_first_alert(steps: list[Step]) -> list[tuple[int, str]]:
    return sorted((time_of(record, "start"), record["id"]) for step in steps for record in step.incidents)


def _case(steps: list[Step]) -> Record:
    told = [step for step in steps if not step.is_background] or steps
    incidents = _by_first_alert(steps)
    # An incident that joins later has alerted later, even if its flows began earlier. So the id stays.
    _, first = (incidents if len(told) == len(steps) else _by_first_alert(told))[0]
    return {
        "schema": SCHEMA,
        "id": hashlib.sha256(f"case {first}".encode()).hexdigest()[:16],
        "severity": HIGH if _stages(steps) > 1 else max((step.severity for step in told), key=SEVERITIES.index),
        "since": iso_time(steps[0].start),
        "start": iso_time(incidents[0][0]),
        "end": iso_time(max(step.end for step in steps)),
        "hosts": list(
            dict.fromkeys(host for step in (*told, *steps) for host in (step.source, step.destination) if host)
        ),
        "sensors": sorted({sensor for step in steps for sensor in step.sensors}),
        "incidents": [id_ for _, id_ in incidents],
        "summary": story_of(told, len(steps) - len(told)),
        "steps": [
            {"incidents": [record["id"] for record in step.incidents], "summary": step.lead["summary"]}
            for step in steps
        ],
    }


def cases_of(incidents: Iterable[Record]) -> list[Record]:
    """Return the cases, the most severe first, and among those the one with more stages, then the higher score.

    The records may come in any order, and several times. The latest one of each incident counts, and each incident is
    in exactly one case. A record that is no incident raises KeyError, TypeError, ValueError or AttributeError.
    """
    ranked = []
    for steps in _joined(steps_of(latest_records(incidents))):
        case = _case(steps)
        _, score = max((SEVERITIES.index(step.severity), step.lead["score"]) for step in steps)
        ranked.append(((SEVERITIES.index(case["severity"]), _stages(steps), score), case))
    return [case for _, case in sorted(ranked, key=lambda entry: entry[0], reverse=True)]
