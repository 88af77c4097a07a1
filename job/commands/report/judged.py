"""How much of the traffic was judged, in the words that the page, the command and a run's summary share."""

from collections.abc import Sequence

from job.commands.report.timelines import Timeline
from job.launcher.terminal import count, utc_time
from udfs.method.explain.sentence import duration
from udfs.method.options import WARM_UP

_NAMED = 5
_MEANING = "was taken as ordinary, and may show only as a lead."
_OF_ANY_SENSOR = (
    f"A sensor's first {WARM_UP} windows are its warm-up, and hosts and conversations are not judged in its first "
    f"hour. What began then {_MEANING}"
)


def sensor_list(names: Sequence[str]) -> str:
    """
    >>> sensor_list("a"), sensor_list("abcdefg")
    ('sensor a', '7 sensors (a, b, c, d, e and 2 more)')
    """
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return f"sensor {names[0]}" if len(names) == 1 else f"{len(names):,} sensors ({', '.join(names[:_NAMED])}{more})"


def _percent(part: float, whole: float) -> str:
    """It is 0% or 100% only if that is exact.

    >>> _percent(999, 1000), _percent(1, 1000), _percent(0, 5), _percent(5, 5)
    ('over 99%', 'under 1%', '0%', '100%')
    """
    share = part / whole if whole else 0
    return "over 99%" if 0.99 < share < 1 else "under 1%" if 0 < share < 0.01 else f"{share:.0%}"


def _clock(milliseconds: int, after: int | None = None) -> str:
    """
    >>> _clock(60_000), _clock(90_000, after=0)
    ('1970-01-01 00:01', '00:01:30')
    """
    time = utc_time(milliseconds * 1000).removesuffix(":00")
    return time if after is None else time.removeprefix(utc_time(after * 1000)[:11])


def _warm_up_of_one(timeline: Timeline) -> str:
    """Return when the judging began, or nothing unless the timeline holds just one whole warm-up."""
    warm_ups, early = timeline.spans_where(timeline.is_warming), timeline.spans_where(timeline.is_early)
    if len(warm_ups) != 1 or len(early) != 1 or timeline.is_early[-1] or timeline.is_warming.sum() != WARM_UP:
        return ""
    ((start, end),), ((_, settled),) = warm_ups, early
    hosts = f", and hosts and conversations were not judged until {_clock(settled, end)}" * (settled > end)
    length = f"The warm-up took {duration((end - start) / 1000)}, until {_clock(end)}{hosts} UTC."
    return f"{length} What began before then {_MEANING}"


def how_much_was_judged(timelines: Sequence[Timeline]) -> str:
    windows = sum(len(one.rows) for one in timelines)
    judged = [one.rows["flows"][~one.is_warming] for one in timelines]
    if not any(one.is_early.any() for one in timelines):
        return "Every window was judged."
    share = _percent(sum(flows.sum() for flows in judged), sum(one.rows["flows"].sum() for one in timelines))
    warm_up = (len(timelines) == 1 and _warm_up_of_one(timelines[0])) or _OF_ANY_SENSOR
    return f"Judged {sum(map(len, judged)):,} of {count(windows, 'window')}, with {share} of the flows. {warm_up}"


def judged_by_counts(windows: int, warming_windows: int) -> str:
    return f"Judged {windows - warming_windows:,} of {count(windows, 'window')}. {_OF_ANY_SENSOR}"


def unjudged_sensors(timelines: Sequence[Timeline], *, in_part_of_run: bool = False) -> list[str]:
    """Return warnings of the sensors whose lack of incidents means nothing, or little."""
    warming = [one.sensor for one in timelines if one.is_warming.all()]
    early = [one.sensor for one in timelines if one.is_early.all() and not one.is_warming.all()]
    warnings, when = [], " in this time" * in_part_of_run
    for names, verdict, stage, meaning in (
        (warming, "Not judged", "warm-up", "an attack there may have gone unseen"),
        (early, "Judged only in part", "first hour", "no host or conversation was judged there"),
    ):
        if names:
            their = "its" if len(names) == 1 else "their"
            warnings.append(f"{verdict}: {sensor_list(names)} never left {their} {stage}{when}, so {meaning}.")
    return warnings
