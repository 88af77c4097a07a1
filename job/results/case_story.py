"""A case's summary. It tells what came after what, and never that one step caused another."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

from job.results.case_steps import Step, is_private
from state.incidents import (
    BEACON,
    DOWNLOAD,
    FLOOD,
    GUESSING,
    LATERAL_MOVEMENT,
    LISTED_ADDRESS,
    SCAN,
    SEVERITIES,
    SWEEP,
    TUNNEL,
    UPLOAD,
)

_MOST_TOLD, _MOST_NAMED = 6, 3
_DEEDS = {
    BEACON: "called {target} again and again, like a beacon",
    TUNNEL: "sent traffic to {target} that looks like a tunnel",
    UPLOAD: "uploaded an unusual amount to {target}",
    DOWNLOAD: "downloaded an unusual amount from {target}",
    SCAN: "scanned {target}",
    SWEEP: "swept {target}",
    GUESSING: "connected to {target} again and again, like password guessing",
    LATERAL_MOVEMENT: "reached out to {target}, like lateral movement",
    FLOOD: "flooded {target}",
    LISTED_ADDRESS: "sent traffic to {target} that matches a threat list",
}


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _listing(names: Sequence[str]) -> str:
    """
    >>> _listing("a"), _listing("ab"), _listing("abcde")
    ('a', 'a and b', 'a, b, c and 2 more')
    """
    *first, last = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED:,} more"] if len(names) > _MOST_NAMED else names
    return f"{', '.join(first)} and {last}" if first else last


def _later(microseconds: int) -> str:
    minutes = round(microseconds / 60e6)
    if minutes < 2:
        return "At about the same time"
    number, unit = (minutes, "minute") if minutes < 120 else (round(minutes / 60), "hour")
    return f"About {_count(*((round(number / 24), 'day') if minutes >= 48 * 60 else (number, unit)))} later"


def _deed(step: Step) -> str:
    is_inside = step.lead["direction"] in ("inbound", "internal")  # It has every name that anyone asks it for.
    names = step.lead.get("names") if step.destination and step.behaviour != TUNNEL and not is_inside else None
    target = (step.destination or "several hosts") + (f" ({names[0]})" if names else "")
    target += f" on port {step.lead['port']}" if step.lead["port"] else ""
    return _DEEDS.get(step.behaviour, "sent unusual flows to {target}").format(target=target)


def _sentence(repeats: list[Step], before: Step | None) -> str:
    step = repeats[0]
    opening = f"{_later(step.start - before.start)}, " if before else ""
    who = step.source or ("several hosts" if before else "Several hosts")
    if step.follows and step.follows.destination != step.source:  # That attack's own sentence does not name it.
        who += f", which {step.follows.source} had contacted,"
    notes = [f"{len(repeats):,} times in all"] * (len(repeats) > 1)
    notes += [f"seen by sensors {_listing(sorted(step.sensors))}"] * (len(step.sensors) > 1)
    return f"{opening}{who} {_deed(step)}" + f" ({'; '.join(notes)})" * bool(notes) + "."


def _doubts(steps: list[Step]) -> Iterator[str]:
    """Say so where nothing but a private address ties two sensors together."""
    sensors: dict[str, set[str]] = defaultdict(set)
    for step in steps:
        for host in filter(None, (step.source, step.destination)):
            sensors[host].update(step.sensors)
    shared = {sensor for step in steps if len(step.sensors) > 1 for sensor in step.sensors}
    for host in dict.fromkeys(step.source for step in steps if step.source):
        if len(sensors[host]) > 1 and not sensors[host] <= shared and is_private(host):
            yield f"Sensors {_listing(sorted(sensors[host]))} may know different machines as {host}, a private address."
            return


def story_of(steps: list[Step], background: int) -> str:
    """`background` is the number of further steps, of low severity, that the story only counts."""
    deeds: dict[Hashable, list[Step]] = defaultdict(list)
    for step in steps:
        deeds[step.source, step.behaviour, step.destination, step.lead["port"]].append(step)
    if len(deeds) == 1:  # An incident's own sentence says more than a clause could.
        lead = max(steps, key=lambda step: (SEVERITIES.index(step.severity), step.lead["score"]))
        sentences = [lead.lead["summary"].rstrip(".") + "."]
        sentences += [f"Sensors {_listing(sorted(lead.sensors))} saw it."] * (len(lead.sensors) > 1)
        sentences += [f"The case has {len(steps):,} such steps, and that is the strongest."] * (len(steps) > 1)
    else:
        # The first deed of each kind by each host is told before any second one.
        firsts = {(repeats[0].source, repeats[0].behaviour): repeats[0] for repeats in reversed(deeds.values())}
        chosen = sorted(deeds.values(), key=lambda one: firsts[one[0].source, one[0].behaviour] is not one[0])
        told = sorted(chosen[:_MOST_TOLD], key=lambda repeats: repeats[0].start)
        sentences = [_sentence(repeats, told[at - 1][0] if at else None) for at, repeats in enumerate(told)]
        if untold := len(steps) - sum(map(len, told)):
            sentences.append(f"The case has {_count(untold, 'more step')}.")
    if background:
        sentences.append(f"The case also has {_count(background, 'step')} of low severity.")
    return " ".join([*sentences, *_doubts(steps)])
