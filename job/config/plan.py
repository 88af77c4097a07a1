"""A run, checked as far as it can be before a JVM starts."""

import contextlib
import math
import os
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from job.config import model_folder
from job.config.census import Census
from job.config.connector_jar import find_connector
from job.config.inputs import Say, open_files
from job.config.model_folder import check_model_folder, find_model, sensor_files
from job.config.out_folder import check_no_results, out_lock
from job.config.saved_format import flags_as_saved, format_as_saved, saved_header
from job.config.saved_state import AUTO, LATEST, as_uri, find_resume, local_folder, newest_state, saved_states
from job.config.setting_values import AUTO_WINDOW, show_duration, tzinfo_of
from job.config.settings import Settings
from job.config.topics import SCHEME, Topic, ask_broker, reachable_topic
from job.results.files import KINDS
from state.description import Model
from state.errors import UserError
from state.model_file import ModelFolders, window_of
from state.watermarks import KEY_GROUPS_PER_SENSOR_GROUP
from udfs.event_time.idleness_timer import reachable
from udfs.event_time.late_data_filter import Limits
from udfs.intel.files import IntelFiles, check_lists
from udfs.method.explain.sentence import printable
from udfs.method.options import Options
from udfs.method.roles import LACKING
from udfs.reading.columns.mapping import Format
from udfs.reading.containers.archives import Source, files_in, size_of
from udfs.reading.containers.listing import list_files
from udfs.reading.detect.matching import declared_format
from udfs.reading.detect.recognition import Search, read_head, recognise
from udfs.reading.flags import Flags
from udfs.reading.live.identifying import may_grow
from udfs.reading.reader import InputFile
from udfs.rules.rules_file import RulesFile

_SENSORS_PER_GROUP = 128
_LARGE_INPUT = 8 << 20
"""Bytes of input from which it pays to start several workers."""


@dataclass(frozen=True)
class Followed:
    inputs: tuple[str, ...]
    format: Format


@dataclass(frozen=True)
class Plan:
    settings: Settings
    source: list[InputFile] | Followed | Topic
    out: Path | Topic
    folder: Path
    """For the log, and for state unless it is told where to go."""
    resume: str | None = None
    connector: Path | None = None
    rules: RulesFile | None = None
    model_source: Path | None = None
    model_target: Path | None = None
    is_service: bool = False
    """Whether nobody is there to start it again, so that it waits for a broker that is down."""
    progress: Path | None = None
    """Where the workers leave their counters, on a local run."""
    damaged: tuple[str, ...] = ()
    """The URIs of saved state that this run has found to be damaged."""

    @property
    def picks_state(self) -> bool:
        """Whether the user has left it to the run which state it resumes."""
        return self.settings.resume in (AUTO, LATEST)

    def states_in_line(self) -> list[str]:
        """Return the URIs of the state that it may resume, in the order in which to try them."""
        if not (self.is_live and self.picks_state and (folder := local_folder(self.state_dir))):
            return [self.resume] if self.resume else []
        return [uri for state in saved_states(folder) if (uri := as_uri(str(state))) not in self.damaged]

    @property
    def is_live(self) -> bool:
        """Whether windows close while the input is being read."""
        return not isinstance(self.source, list)

    @property
    def is_endless(self) -> bool:
        return self.is_live and not self.settings.stop_at_end

    @property
    def state_dir(self) -> str:
        return _state_dir(self.settings, self.folder)

    @property
    def local_parallelism(self) -> int:
        large = isinstance(self.source, list) and sum(size_of(file.path) for file in self.source) >= _LARGE_INPUT
        return self.settings.parallelism or (min(os.cpu_count() or 1, 4) if large else 1)

    @property
    def max_parallelism(self) -> int:
        return KEY_GROUPS_PER_SENSOR_GROUP * self.settings.sensor_groups

    @property
    def intel(self) -> IntelFiles | None:
        return IntelFiles([Path(name).absolute() for name in self.settings.intel]) if self.settings.intel else None

    def model(self, format_: Format) -> Model:
        return format_.model(self.settings.window, self.settings.components)

    def model_folders(self, model: Model) -> ModelFolders:
        files = check_model_folder(self.model_source, model) if self.model_source else frozenset[str]()
        return ModelFolders(self.model_source, files, self.model_target, self.settings.rescore)

    def options(self, format_: Format) -> Options:
        units, duration = list(format_.units), format_.roles.duration
        if duration != LACKING and not units[duration] and self.settings.duration_unit != "auto":
            units[duration] = self.settings.duration_unit  # Only a known format's durations are scaled to seconds.
        return self.settings.part(Options, units=tuple(units), sent_field=format_.sent, received_field=format_.received)

    def limits(self, format_: Format, partitions: int = 1) -> Limits:
        settings = self.settings
        lateness = int(format_.lateness * 1e6) if settings.lateness is None else settings.lateness
        # Logs are often rotated into a folder once an hour.
        idle = settings.idle_timeout or settings.window + lateness + (7200 if settings.follow else 600) * 10**6
        groups = settings.sensor_groups
        sensors = settings.max_sensors or _SENSORS_PER_GROUP * groups
        return Limits(lateness, idle, settings.sensor_ttl, sensors, settings.max_window_flows, partitions, groups)


def _state_dir(settings: Settings, folder: Path) -> str:
    default = folder if str(settings.out).startswith(SCHEME) else folder / "state"
    return as_uri(settings.state_dir or str(default))


def _run_folder(settings: Settings) -> Path:
    """Return the folder for the log, and for state unless it is told where to go."""
    local_state = settings.state_dir if settings.state_dir and "://" not in settings.state_dir else None
    name = local_state or "cybercscope-state" if str(settings.out).startswith(SCHEME) else str(settings.out)
    return Path(name).absolute()


def _resumed_format(settings: Settings, say: Say) -> Format | None:
    """A log that was truncated has no header, and only the saved state knows what it holds."""
    resume = settings.resume and _resume(settings, _state_dir(settings, _run_folder(settings)), lambda _: None)
    if format_ := format_as_saved(saved_header(resume, None), settings.part(Flags)):
        say(f"note: no file shows its format, so the input is read as when its state was saved, as {format_.name}")
    return format_


def _followed_format(inputs: Sequence[str], settings: Settings, say: Say) -> Format:
    """Return the format of the first file that can be read. If there is none and the flags do not say, wait."""
    flags, waited, searches = settings.part(Flags), False, defaultdict[Source, Search](Search)
    while True:
        errors, awaited = [], ""
        for path in (file for listed in list_files(inputs) for file in files_in(listed)):
            try:
                if head := read_head(path, growing=may_grow(path)):
                    reader = recognise(head, flags, so_far=searches[path].blocks(path, growing=may_grow(path)))
                    for note in reader.notes:
                        say(printable(f"note: {note}"))
                    return reader.format
            except UserError as error:
                errors.append(error)
                awaited = awaited or getattr(error, "awaits", "")
        if not all(getattr(error, "awaits", "") for error in errors) and (resumed := _resumed_format(settings, say)):
            return resumed
        if errors and not awaited:
            raise errors[0]
        if declared := declared_format(flags):
            return declared
        if not waited:
            what = "conn log" if awaited == "zeek" else "flow event" if awaited else "file"
            say(f"Waiting for a first {what} in {', '.join(inputs)}, to see its format.")
        waited = True
        time.sleep(1)


def _format_of_followed(inputs: Sequence[str], flags: Flags) -> Format | None:
    """Return the format of the first file that can be read with these flags, without waiting for one."""
    for path in (file for listed in list_files(inputs) for file in files_in(listed)):
        with contextlib.suppress(UserError):
            if head := read_head(path, growing=may_grow(path)):
                return recognise(head, flags, so_far=Search().blocks(path)).format
    return None


def as_saved(plan: Plan, inputs: Sequence[str], say: Say) -> Plan:
    """Read files as the state that the run goes on from was made. A topic's format is settled when the job is built."""
    source, given = plan.source, plan.settings.part(Flags)
    if isinstance(source, Topic):
        return plan

    def format_with(flags: Flags) -> Format | None:
        return open_files(inputs, flags)[0].format if isinstance(source, list) else _format_of_followed(inputs, flags)

    found = source[0].format if isinstance(source, list) else source.format
    flags = flags_as_saved(saved_header(plan.resume, plan.model_source), given, found, format_with, say)
    if flags == given:
        return plan
    settings = replace(plan.settings, format=flags.format, categorical=flags.categorical, continuous=flags.continuous)
    return replace(plan, settings=settings, source=_source(inputs, settings, lambda _: None, waits=False))


def _with_window(settings: Settings, files: list[InputFile], model: Path | None, say: Say) -> Settings:
    """Settle --window auto. A model can go on only with its own window."""
    window = window_of(sensor_files(model)[0]) if model else None
    if not window:
        census = Census.of(files)
        window = census.suggest_window() if census.flows else Settings.window
    say(f"note: --window auto is {show_duration(window)}")
    return replace(settings, window=window)


def _source(inputs: Sequence[str], settings: Settings, say: Say, *, waits: bool) -> list[InputFile] | Followed | Topic:
    if any(name.startswith(SCHEME) for name in inputs):
        if len(inputs) > 1 or settings.follow:
            raise UserError("a Kafka topic must be the only input, and needs no --follow")
        return ask_broker(partial(reachable_topic, inputs[0]), say, waits=waits)
    if settings.stop_at_end:
        raise UserError("--stop-at-end is for a Kafka topic; files are read to their end unless you --follow them")
    if settings.follow:
        format_ = _followed_format(inputs, settings, say)
        return Followed(tuple(str(Path(name).absolute()) for name in inputs), format_)
    if settings.resume and settings.resume != AUTO:
        raise UserError("--resume is for Kafka and --follow: a run over finite files saves no state, but see --model")
    return open_files(inputs, settings.part(Flags), say)


def _resume(settings: Settings, state_dir: str, say: Say) -> str | None:
    """Return the saved state that a live run goes on from."""
    resume = find_resume(settings.resume, state_dir) if settings.resume else None
    if settings.resume == AUTO:
        say(
            f"Going on from {resume.removeprefix('file://')}" if resume else "There is no saved state: starting afresh."
        )
    elif not resume and (folder := local_folder(state_dir)) and (newest := newest_state(folder)):
        say(
            f"WARNING: starting afresh, although there is saved state in {newest}. What was learnt is not used, and "
            "results may be written twice. To go on from that state, add --resume auto."
        )
    return resume


def _model_target(settings: Settings, out: Path | Topic, folder: Path, *, by_flink: bool) -> Path | None:
    """Return where the workers write the model. Those of a cluster can be trusted to reach only the --out folder."""
    if isinstance(out, Topic) and (by_flink or settings.cluster):
        return None
    # `flink run -d` does not see the job's end, so there the workers write the model in place.
    return folder / model_folder.NAME if by_flink else model_folder.unfinished_model(folder)


def make_plan(
    inputs: Sequence[str], settings: Settings, say: Say, *, by_flink: bool = False, locks: ExitStack | None = None
) -> Plan:
    """Check the run, and make its folders. The --out folder stays locked until `locks` is closed."""
    if not settings.out:
        raise UserError("say where the results go, with --out DIR")
    if settings.rescore and not settings.model:
        raise UserError("--rescore is for a run with --model")
    if (groups := math.ceil((settings.parallelism or 1) / KEY_GROUPS_PER_SENSOR_GROUP)) > settings.sensor_groups:
        raise UserError(f"--parallelism {settings.parallelism} needs a fresh job with --sensor-groups {groups} or more")
    urls = [name for name in (*inputs, settings.out) if "://" in name]
    if other := next((url for url in urls if not url.startswith(SCHEME)), None):
        raise UserError(
            f"{other.partition('://')[0]}:// is not supported: give a local path, or kafka://HOST:PORT/TOPIC"
        )
    connector = find_connector(settings.connector_jar) if urls else None
    if settings.kafka_config and not os.access(settings.kafka_config, os.R_OK):
        raise UserError(f"cannot read {settings.kafka_config}")
    if settings.cluster and not reachable([settings.cluster]):
        raise UserError(f"no Flink cluster answers at {settings.cluster}")
    rules = RulesFile(Path(settings.rules).absolute(), tzinfo_of(settings.timezone)) if settings.rules else None
    check_lists([Path(name) for name in settings.intel], say)
    is_service = (by_flink or settings.resume == AUTO) and not settings.stop_at_end
    if settings.window == AUTO_WINDOW and (settings.follow or any(name.startswith(SCHEME) for name in inputs)):
        raise UserError(
            "--window auto is for finite files: run `inspect` on some saved logs, and give what it suggests"
        )
    source = _source(inputs, settings, say, waits=is_service)
    is_live = not isinstance(source, list)

    out: Path | Topic = Path(settings.out).absolute()
    if settings.out.startswith(SCHEME):
        out = ask_broker(partial(reachable_topic, settings.out), say, waits=is_service and is_live)
    folder = _run_folder(settings)
    resume = _resume(settings, _state_dir(settings, folder), say) if is_live else None
    # A service's command line outlives the model that it once started from.
    has_model = settings.model and not (resume and not Path(settings.model).exists())
    model_source = find_model(str(settings.model)) if has_model else None
    if isinstance(source, list) and settings.window == AUTO_WINDOW:
        settings = _with_window(settings, source, model_source, say)
    ends = not is_live or settings.stop_at_end
    model_target = _model_target(settings, out, folder, by_flink=by_flink) if ends else None
    try:
        if isinstance(out, Path):
            if settings.follow and any(out.resolve().is_relative_to(Path(name).resolve()) for name in inputs):
                raise UserError(f"{out} is inside a folder that is followed: give another --out")
            if locks:
                locks.enter_context(out_lock(out, is_endless=not ends))
            if not resume and not (by_flink and is_live):  # Flink may start a live job again over its own results.
                check_no_results(out, follow=settings.follow)
            for kind in KINDS:
                (out / kind).mkdir(parents=True, exist_ok=True)
        elif not by_flink:
            folder.mkdir(parents=True, exist_ok=True)
        if model_target:
            model_folder.start_model(model_target, model_source)
    except OSError as error:
        raise UserError(f"cannot write to {folder}: {error.strerror}") from None
    plan = Plan(
        settings, source, out, folder, resume, connector, rules, model_source, model_target, is_service and is_live
    )
    return as_saved(plan, inputs, say)
