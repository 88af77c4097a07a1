"""A conversation that begins after the warm-up and is predictable enough alerts. Any suspicious one is a lead."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from state.incidents import BEACON, FLOOD, LONG_CONNECTION, TRAFFIC, UPLOAD, Subject
from state.tables import Rows
from udfs.kernels.addresses import NO_PORT
from udfs.kernels.index import ABSENT
from udfs.method.behaviours import SLOWEST_FLOOD, behaviour_of_repeats
from udfs.method.detector import Detector, Observation, Permission
from udfs.method.detectors.conversations import evidence, runs
from udfs.method.detectors.conversations.evidence import RHYTHM, other_sources, strengths
from udfs.method.detectors.conversations.following import Followed, follow_conversations
from udfs.method.detectors.conversations.memory import HAS_ODD_SERVICE, IS_LEARNT, Memory
from udfs.method.detectors.conversations.sentence import (
    conversation_sentence,
    flows_told,
    manner_of,
    mostly,
    rarity_of,
    takes_turns,
    usual_gap,
)
from udfs.method.explain.groups import describe
from udfs.method.finding import CROWD, OUTLIER_ODDS, Change, Episode, Finding, Lead, faded
from udfs.method.network import Network
from udfs.method.options import WARM_UP
from udfs.method.sides import DIRECTIONS, INBOUND, INTERNAL
from udfs.method.tables import fetch, store
from udfs.method.window import MAX_NAME
from udfs.timestamps import HOUR

SETTLING = HOUR
"""What begins in a sensor's first hour, or its first WARM_UP windows, has always been there. It is only a lead."""
WEAKEST, TAIL_POWER = 0.5, 5.0
"""From this strength on, a conversation adds to its window's odds, with this power of the strength."""
MAX_FINDINGS, MAX_NEW_NAMES, MAX_CANDIDATES = 12, 64, 200
"""Bounds on the time that a window, and a list of leads, may take."""
SLOWEST_INTERNAL = 60.0
"""Seconds between calls. Inside hosts poll each other all the time, but seldom faster, so a slower beacon is a lead."""
MISSED_CALLS = 3
"""A beacon has stopped when it has missed this many calls."""
ODD_SERVICE, BY_SIZE = 1.5, 0.9
"""Factors on a lead's strength: for a high port that few use, and so that the plainer of two alike leads is told."""
_OF_DIRECTION = np.array([{"inbound": 0.5, "internal": 0.3}.get(direction or "", 1.0) for direction in DIRECTIONS])
"""An implant mostly calls out."""
STATISTIC = "periodic_flows"
_BEHAVIOURS = {evidence.UPLOAD: UPLOAD, evidence.LENGTH: LONG_CONNECTION}


def _behaviour(row: Any) -> str:
    behaviour = behaviour_of_repeats(int(row["port"]), usual_gap(row), row["flows"], mostly(row, "long_queries"))
    is_flood = behaviour == BEACON and usual_gap(row) * row["calls"] <= SLOWEST_FLOOD * row["flows"]
    return FLOOD if is_flood else behaviour


def _is_ordinary(row: Any) -> bool:
    """Everyone uses the resolver and the login servers, so their clients do not speak for a tunnel or for guessing."""
    return bool(row["twins"] >= CROWD or (row["clients"] >= CROWD and _behaviour(row) == BEACON))


def _port(row: Any) -> str | None:
    return None if row["port"] == NO_PORT else str(row["port"])


class Conversations(Detector):
    name, memory_type, needs_addresses, judges_early = "conversations", Memory, True, False

    def __init__(self, seen: Observation, memory: Memory, earlier: Sequence[Detector]) -> None:
        assert seen.traffic
        traffic, now, window = seen.traffic, seen.network.now, seen.description.model.window / 1e6
        self._seen, self._traffic, self._memory, self._now = seen, traffic, memory, now
        is_settling = memory.watched < max(SETTLING, WARM_UP * window)
        self._settled = now + int(window) + 1 if is_settling else memory.settled
        self._followed = follow_conversations(memory, traffic, now, self._settled)
        self._learnt: list[Change] = []
        self._found: list[tuple[float, Followed, int]] = []
        for followed in self._followed:
            for place in (followed.rhythms >= WEAKEST).nonzero()[0].tolist() if len(followed.notable) else ():
                self._judge(followed, int(followed.notable[place]), float(followed.rhythms[place]))
        if self._found:
            self._found.sort(key=lambda found: -found[0])
            self.odds = self._found[0][0]

    def _judge(self, followed: Followed, number: int, strength: float) -> None:
        row = followed.fetched.rows[number]
        if row["flags"] & IS_LEARNT or (not row["alerted_at"] and _is_ordinary(row)):
            return
        behaviour = _behaviour(row)
        if behaviour == FLOOD:  # Its rate matters, and not its rhythm. The detector of loud hosts judges that.
            return
        if behaviour == BEACON and row["direction"] == INTERNAL and usual_gap(row) > SLOWEST_INTERNAL:
            return
        if row["alerted_at"] and self._now - int(row["alerted_at"]) >= self._seen.options.hold / 1e6:
            row["flags"] |= IS_LEARNT
            self._learnt.append(Change(None, self._traffic.address(self._ends(followed, number)[0])))
            return
        if strength >= 1:
            row["alerted_at"] = row["alerted_at"] or self._now
        self._found.append((OUTLIER_ODDS * strength**TAIL_POWER, followed, number))

    def _ends(self, followed: Followed, number: int) -> tuple[int, int]:
        """Return the numbers of the hosts of a conversation's last flow."""
        flow = followed.flows[followed.numbers == number][-1]
        return self._traffic.columns.source[flow], self._traffic.columns.destination[flow]

    def findings(self, least: float) -> Iterator[Finding]:
        seen, traffic = self._seen, self._traffic
        # One that both tables have found is told by its destination.
        strongest = sorted(self._found[:MAX_FINDINGS], key=lambda found: found[1] is not self._followed[0])
        for odds, followed, number in (found for found in strongest if found[0] >= least):
            row, flows = followed.fetched.rows[number], followed.flows[followed.numbers == number]
            source, destination = self._ends(followed, number)
            others = other_sources(self._memory.by_destination.records, row["source"], traffic.host_keys[destination])
            ends = traffic.address(source), traffic.address(destination) or None
            end, is_by_size = self._now + float(row["end"]), followed is not self._followed[0]
            summary = conversation_sentence(row, RHYTHM, *ends, end, others, is_by_size=is_by_size)
            since = (seen.network.origin + int(row["since"])) * 10**6
            episode = Episode(STATISTIC, ends[0], "source", False, since, flows_told(row), 0.0)
            group = describe(seen.description, seen.window_fit, traffic.positions[flows], 0.0, seen.options)
            subject = Subject(TRAFFIC, ends[0], None if takes_turns(row) else ends[1], _port(row))
            yield Finding(
                *(odds, subject, summary, group, traffic.rows[flows], episode, _behaviour(row)),
                other_clients=int(row["clients"]),
                pause=MISSED_CALLS * usual_gap(row),
                is_whole=not is_by_size,
                manner=manner_of(row),
                note=rarity_of(row, ends[1], others),
            )

    def learnt(self) -> list[Change]:
        return list(dict.fromkeys(self._learnt))

    def _with_names(self) -> Rows:
        """Return the names with those of the hosts whose conversations may now be leads."""
        names, traffic = self._memory.names, self._traffic
        if not (len(self._followed[0].notable) or len(self._followed[1].notable)):
            return names
        is_wanted = np.zeros(len(traffic.host_keys), bool)
        for followed in self._followed:
            if len(followed.notable):
                is_notable = np.zeros(len(followed.counts), bool)
                is_notable[followed.notable] = True
                flows = followed.flows[is_notable[followed.numbers]]
                is_wanted[traffic.columns.source[flows]] = is_wanted[traffic.columns.destination[flows]] = True
        (hosts,) = is_wanted.nonzero()
        if not len(hosts := hosts[fetch(names, traffic.host_keys[hosts]).slots == ABSENT][:MAX_NEW_NAMES]):
            return names
        new = fetch(names, traffic.host_keys[hosts])
        new.rows["text"] = [traffic.address(host).encode()[:MAX_NAME] for host in hosts]
        return store(names, new, np.ones(len(hosts), np.float32), self._now)

    def learn(self, permission: Permission) -> Memory:
        memory, (by_destination, by_size) = self._memory, self._followed
        return Memory(
            store(memory.by_destination, by_destination.fetched, by_destination.counts, self._now),
            store(memory.by_size, by_size.fetched, by_size.counts, self._now),
            self._with_names(),
            memory.watched + self._seen.network.elapsed,
            self._settled,
        )

    @classmethod
    def leads(cls, memory: Memory, network: Network) -> Iterator[Lead]:
        told: list[Any] = []
        for strength, kind, row, is_by_size in _candidates(memory, network):
            if any(_tells_the_same(row, other) for other in told):
                continue
            names = (fetch(memory.names, np.array([row[end]])).rows["text"][0] for end in ("source", "destination"))
            source, destination = (name.decode(errors="ignore") or None for name in names)
            if source:
                told.append(row)
                end = int(row["last"]) + float(row["end"])
                others = other_sources(memory.by_destination.records, row["source"], row["destination"])
                summary = conversation_sentence(row, kind, source, destination, end, others, is_by_size=is_by_size)
                since = int(row["since"]) if kind == RHYTHM else min(int(row["first"]), end - float(row["longest"]))
                times = (max(network.origin + int(time), 0) * 10**6 for time in (since, end))
                about = DIRECTIONS[row["direction"]], _BEHAVIOURS.get(kind) or _behaviour(row), summary
                yield Lead(strength, source, destination, _port(row), *about, *times)


def _tells_the_same(row: Any, other: Any) -> bool:
    """One lead stands for a host's conversations on a service that have one destination, or one size."""
    if row["source"] != other["source"] or row["service"] != other["service"]:
        return False
    sizes = max(abs(int(row[column]) - int(other[column])) for column in ("usual_sent", "usual_received"))
    return bool(sizes <= runs.ALIKE or (row["destination"] == other["destination"] and row["clients"] < CROWD))


def _candidates(memory: Memory, network: Network) -> list[tuple[float, int, Any, bool]]:
    """Return the most suspicious first: each one's strength, kind of evidence and row, and whether it goes by size."""
    candidates = []
    for table in (memory.by_destination, memory.by_size):
        positions, values, kinds = strengths(table.records, table is memory.by_size)
        rows = table.records[positions]
        values = faded(np.log2(1 + values), network.now - rows["last"].astype(np.int64)) * (rows["reviewed"] > 0)
        values *= np.where(rows["flags"] & HAS_ODD_SERVICE, ODD_SERVICE, 1.0) * _OF_DIRECTION[rows["direction"]]
        values *= BY_SIZE if table is memory.by_size else 1.0
        # A server has many clients, and an intruder among them is no less suspicious for that.
        values /= (1 + rows["twins"] / CROWD) * np.sqrt(1.0 + rows["clients"] * (rows["direction"] != INBOUND))
        strongest = np.argsort(-values, kind="stable")[:MAX_CANDIDATES]
        candidates += [
            (float(values[at]), int(kinds[at]), rows[at], table is memory.by_size)
            for at in strongest
            if values[at] >= evidence.LEAST_LEAD / 2
        ]
    return sorted(candidates, key=lambda candidate: -candidate[0])
