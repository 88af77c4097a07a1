"""Finding the flows and the findings that an earlier run has had."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from state.description import Model
from state.fragments import decode_payload, encode_payload
from state.incidents import UNUSUAL_FLOWS, PastIncidents
from udfs.incidents.subjects import cause_of
from udfs.kernels.compiling import kernel
from udfs.kernels.hashing import hash_texts, mix
from udfs.method.behaviours import are_akin
from udfs.method.finding import Finding
from udfs.method.verdict import Verdict
from udfs.method.window import Window
from udfs.transport.fragments import assemble


@kernel
def _fingerprints(times: np.ndarray, keys: np.ndarray, values: np.ndarray, ids: np.ndarray) -> np.ndarray:
    hashes = np.empty(len(times), np.uint64)
    for i in range(len(times)):
        hashes[i] = mix(np.uint64(times[i])) ^ ids[i]
    for row in range(len(keys)):
        for i in range(len(times)):
            hashes[i] = mix(hashes[i]) ^ keys[row, i]
    for row in range(len(values)):
        for i in range(len(times)):
            known = values[row, i] if values[row, i] >= 0 else -1.0  # Not all NaNs have the same bits.
            hashes[i] = mix(hashes[i]) ^ np.float64(known).view(np.uint64)
    short = np.empty(len(times), np.uint32)
    for i in range(len(times)):
        short[i] = mix(hashes[i]) >> np.uint64(32)
    return short


def fingerprints(window: Window, *, with_ids: bool = True) -> np.ndarray:
    """Return a uint32 for each flow, of its time, addresses, attributes and id. Models hold these for good."""
    times, values = window.arrays
    ids = hash_texts(window.ids) if with_ids and window.ids is not None else np.zeros(len(window), np.uint64)
    return _fingerprints(times, window.keys, values, ids)


def are_new(given: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Tell which fingerprints are new. Flows may be identical, so each one that was seen stands for only one.

    >>> are_new(np.array([7, 5, 7, 7, 9]), np.array([9, 7, 7, 9])).tolist()
    [False, True, False, True, False]
    """
    order, seen, is_new = np.argsort(given, kind="stable"), np.sort(seen), np.empty(len(given), bool)
    given = given[order]
    equals_before = np.arange(len(given)) - np.searchsorted(given, given)
    is_new[order] = equals_before >= np.searchsorted(seen, given, "right") - np.searchsorted(seen, given)
    return is_new


def _only(payloads: list[bytes], is_kept: np.ndarray, model: Model) -> list[bytes]:
    """Return the payloads with only some of the flows of the window that they make."""
    if is_kept.all():
        return payloads
    kept, first = [], 0
    for payload in payloads:
        flows, _ = decode_payload(payload, model)
        if (of_payload := is_kept[first : first + len(flows)]).any():
            kept.append(encode_payload(flows.filter(of_payload), model))
        first += len(flows)
    return kept


class Sifted(NamedTuple):
    """The payloads of a window's new flows, and how many flows were left out."""

    payloads: list[bytes]
    repeated: int = 0
    presumed: int = 0
    """Those that were taken for repeats only by their time."""
    carried: int = 0
    """The flows that the model carries for the window."""

    @classmethod
    def by(cls, is_new: np.ndarray, payloads: list[bytes], model: Model) -> "Sifted":
        return cls(_only(payloads, is_new, model), repeated=int(np.count_nonzero(~is_new)))


def without_carried(start: int, payloads: list[bytes], carried: list[bytes], model: Model) -> Sifted:
    """Leave out the flows that the model carries for the same window. Those of an older release have no ids."""
    if not carried:
        return Sifted(payloads)
    given, seen = assemble(start, payloads, model), assemble(start, carried, model)
    has_ids = seen.ids is not None and bool(hash_texts(seen.ids).all())
    is_new = are_new(fingerprints(given, with_ids=has_ids), fingerprints(seen, with_ids=has_ids))
    return Sifted.by(is_new, payloads, model)._replace(carried=len(seen))


def _is_about(key: str, finding: Finding, regime: int) -> bool:
    """Tell whether the past incidents of that key could have taken the finding in."""
    behaviour, _, cause = key.rpartition(" of ")
    subject = finding.subject
    causes = {cause_of(subject, regime), cause_of(subject._replace(source=None), regime)}  # That of an attack by many.
    is_unnamed = behaviour in ("", UNUSUAL_FLOWS) or finding.behaviour == UNUSUAL_FLOWS
    return cause in causes and (is_unnamed or are_akin(behaviour, finding.behaviour, True))


def untold(verdict: Verdict, start: int, past: dict[str, PastIncidents]) -> Verdict:
    """Return the verdict on a window that is scored again, without the findings whose incidents have covered it."""
    told = [key for key, incidents in past.items() if incidents.last_end > start]
    findings = [one for one in verdict.findings if not any(_is_about(key, one, verdict.regime) for key in told)]
    # A verdict's first finding opens an incident whatever its score, so a weak one must not move up to there.
    if findings and findings[0] is not verdict.findings[0]:
        findings = [one for one in findings if one.score > verdict.threshold]
    return replace(verdict, findings=findings)
