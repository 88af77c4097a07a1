"""Going on from older state when the newest is damaged."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from job.config.inputs import Say
from job.config.plan import Plan, as_saved
from job.config.saved_state import saved_at
from job.config.spare_savepoint import spare_of
from state.errors import UserError
from udfs.timestamps import iso_time


def _path(uri: str) -> Path:
    return Path(uri.removeprefix("file://"))


def fall_back(plan: Plan, damage: dict[str, str], inputs: Sequence[str], say: Say) -> Plan:
    """Return the plan with the newest state that is not known to be damaged. `damage` has each fault by its URI."""
    (newest, fault), *others = damage.items()
    told = f"the saved state in {_path(newest)} is damaged: {fault}"
    if not plan.picks_state:
        raise UserError(f"{told}. Give another, or --resume auto to take the newest sound one in --state-dir")
    told += f", and {len(others)} before it {'is' if len(others) == 1 else 'are'} damaged too" if others else ""
    plan = replace(plan, damaged=(*plan.damaged, *damage))
    if not (older := next(iter(plan.states_in_line()), None)):
        raise UserError(
            f"{told}. There is no sound state to go on from. Restore {_path(plan.state_dir)} from a backup, or move it "
            "away to start afresh" + ", with another --out" * isinstance(plan.out, Path)
        )
    if _path(older) == spare_of(_path(newest)):
        say(f"WARNING: {told}. Going on from its copy in {_path(older)}, so nothing more is repeated.")
    else:
        time = iso_time(saved_at(_path(older)) // 10**9 * 10**6)
        say(
            f"WARNING: {told}. Going on from {_path(older)}, saved at {time}. The input since then is read again, if "
            "it is still there, so the scores, incidents and other results written since then may repeat."
        )
    return as_saved(replace(plan, resume=older), inputs, say)
