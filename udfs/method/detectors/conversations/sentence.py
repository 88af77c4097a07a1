"""A conversation in one plain sentence."""

import math
from typing import Any

from udfs.kernels.addresses import NO_PORT
from udfs.method.detectors.conversations.evidence import LEAST_SHARE, LENGTH, UPLOAD
from udfs.method.detectors.conversations.memory import LOG_STEPS
from udfs.method.explain.sentence import duration, in_bytes, printable
from udfs.method.sides import INBOUND
from udfs.method.traffic import PROTOCOLS, TCP

BURSTY = 1.25
"""With more flows than this to a call, a sentence speaks of bursts, since the rhythm is theirs."""


def usual_gap(row: Any) -> float:
    return math.exp(int(row["usual_gap"]) / LOG_STEPS)


def mostly(row: Any, count: str) -> bool:
    return bool(row[count] >= LEAST_SHARE * row["compared"] > 0)


def _usual_bytes(row: Any, column: str) -> str:
    return in_bytes(round(math.exp((int(row[column]) + 0.5) / LOG_STEPS) - 1))


def _manner(row: Any) -> list[str]:
    clauses = []
    if mostly(row, "near_beat"):
        jitter = "" if mostly(row, "on_beat") else " with jitter"
        clauses.append(f"about {duration(usual_gap(row))} apart{jitter}")
    if mostly(row, "long_queries"):
        clauses.append("with long queries")
    if mostly(row, "unanswered"):
        clauses.append("with no data back")
    elif mostly(row, "alike"):
        sizes = {"out": "usual_sent", "back": "usual_received"}  # A count that the input lacks is kept as 0.
        known = [f"{_usual_bytes(row, column)} {way}" for way, column in sizes.items() if row[column]]
        clauses += [f"with about {' and '.join(known)}"] if known else []
    return clauses


def takes_turns(row: Any) -> bool:
    """Tell whether its calls go to several destinations."""
    return 5 * int(row["elsewhere"]) > int(row["flows"])


def flows_told(row: Any) -> int:
    """If it keeps to one destination, its few flows to others are left out."""
    return int(row["flows"]) - (0 if takes_turns(row) else int(row["elsewhere"]))


def manner_of(row: Any) -> str:
    """Return the words on its rhythm and its sizes. The counts behind them are of its latest calls."""
    bursts = "in bursts" * bool(row["flows"] > BURSTY * row["calls"])
    lately = "of late " * bool(row["calls"] > int(row["compared"]) + 1)
    return ", ".join(filter(None, [bursts, f"{lately}mostly {', '.join(manner)}" if (manner := _manner(row)) else ""]))


def rarity_of(row: Any, called: str | None, others: int) -> str:
    """`others` are the other hosts that have called its destination. That says nothing of a server's clients."""
    if row["direction"] == INBOUND or not called:
        return ""
    who = f"{others:,} other hosts have" if others > 1 else f"{'one' if others else 'no'} other host has"
    return f"{who} lately called {called}"


def conversation_sentence(
    row: Any, kind: int, source: str, destination: str | None, end: float, others: int, *, is_by_size: bool
) -> str:
    """`end` is the time of its last flow. One that goes by size holds only some of the flows between its hosts."""
    protocol = PROTOCOLS[row["protocol"]][0].upper() if row["protocol"] else ""
    service = (
        f" on {protocol} port {row['port']}".replace("  ", " ")
        if row["port"] != NO_PORT
        else f" over {protocol}" * bool(protocol)
    )
    target = f" to {destination}{' and other hosts' * takes_turns(row)}" if destination else ""
    if kind == UPLOAD:
        back = f", and got {in_bytes(row['received'])} back" if row["received"] else ""
        deed = f"sent {in_bytes(row['sent'])}{target}{service}{back}"
    elif kind == LENGTH:
        deed = f"held a connection{target}{service} for {duration(row['longest'])}"
    else:
        verb, noun = ("made", "connections") if row["protocol"] in (0, TCP) else ("sent", "flows")
        span = duration(max(end - int(row["since"]), 1))
        deed = f"{verb} {flows_told(row):,} {'alike ' * is_by_size}{noun}{target}{service} in {span}"
        deed += f", {manner}" if (manner := manner_of(row)) else ""
    rarity = rarity_of(row, destination if takes_turns(row) or not destination else "it", others)
    return printable(f"{source} {deed}{'; ' * bool(rarity)}{rarity}")
