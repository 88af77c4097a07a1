"""`cybercscope run`."""

from collections.abc import Sequence

from job.plan import make_plan
from job.settings import Settings
from job.supervisor import LOG_NAME, supervise
from job.terminal import Progress, summary
from state.errors import UserError


def run(inputs: Sequence[str], settings: Settings) -> None:
    plan = make_plan(inputs, settings)
    progress = Progress()
    try:
        outcome, tallies = supervise(plan, progress.show)
    finally:
        progress.clear()
    if outcome.error:
        raise UserError(f"{outcome.error} (see {plan.out / LOG_NAME})")
    print(summary(tallies, str(settings.out)))
