"""A run, checked as far as it can be before a JVM starts."""

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from job.config.connector_jar import find_connector
from job.config.inputs import Say, open_files
from job.config.run_file import save_run
from job.config.saved_state import as_uri, find_resume
from job.config.setting_values import tzinfo_of
from job.config.settings import Settings
from job.config.topics import SCHEME, Topic, reachable_topic
from job.results.files import KINDS, result_files
from state.description import Model
from state.errors import UserError
from udfs.event_time.idleness_timer import reachable
from udfs.event_time.late_data_filter import Limits
from udfs.method.options import Options
from udfs.reading.detect.matching import declared_format
from udfs.reading.detect.recognition import InputFile, read_head, recognise
from udfs.reading.flags import Flags
from udfs.reading.listing import LARGE_FILE, list_files
from udfs.reading.mapping import Format
from udfs.rules.rules_file import RulesFile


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
    progress: Path | None = None
    """Where the workers leave their counters, on a local run."""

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
        large = isinstance(self.source, list) and sum(file.path.stat().st_size for file in self.source) >= LARGE_FILE
        return self.settings.parallelism or (min(os.cpu_count() or 1, 4) if large else 1)

    def model(self, format_: Format) -> Model:
        return format_.model(self.settings.window, self.settings.components)

    def options(self, format_: Format) -> Options:
        return self.settings.part(Options, units=format_.units)

    def limits(self, format_: Format, partitions: int = 1) -> Limits:
        settings = self.settings
        lateness = int(format_.lateness * 1e6) if settings.lateness is None else settings.lateness
        # Logs are often rotated into a folder once an hour.
        idle = settings.idle_timeout or settings.window + lateness + (7200 if settings.follow else 600) * 10**6
        return Limits(lateness, idle, settings.sensor_ttl, settings.max_sensors, settings.max_window_flows, partitions)


def _state_dir(settings: Settings, folder: Path) -> str:
    default = folder if str(settings.out).startswith(SCHEME) else folder / "state"
    return as_uri(settings.state_dir or str(default))


def _followed_format(inputs: Sequence[str], flags: Flags, say: Say) -> Format:
    """Return the format of the first file that can be read. If there is none and the flags do not say, wait for one."""
    waited = False
    while True:
        errors = []
        for path in list_files(inputs):
            try:
                if head := read_head(path, growing=True):
                    reader = recognise(head, flags)
                    for note in reader.notes:
                        say(f"note: {note}")
                    return reader.format
            except UserError as error:
                errors.append(error)
        if errors:
            raise errors[0]
        if declared := declared_format(flags):
            return declared
        if not waited:
            say(f"Waiting for a first file in {', '.join(inputs)}, to see its format.")
        waited = True
        time.sleep(1)


def _source(inputs: Sequence[str], settings: Settings, say: Say) -> list[InputFile] | Followed | Topic:
    if any(name.startswith(SCHEME) for name in inputs):
        if len(inputs) > 1 or settings.follow:
            raise UserError("a Kafka topic must be the only input, and needs no --follow")
        return reachable_topic(inputs[0])
    if settings.stop_at_end:
        raise UserError("--stop-at-end is for a Kafka topic; files are read to their end unless you --follow them")
    if settings.follow:
        format_ = _followed_format(inputs, settings.part(Flags), say)
        return Followed(tuple(str(Path(name).absolute()) for name in inputs), format_)
    if settings.resume:
        raise UserError("--resume is for Kafka and --follow: a run over finite files saves no state")
    return open_files(inputs, settings.part(Flags), say)


def _check_out(out: Path, inputs: Sequence[str], *, may_hold_results: bool, follow: bool) -> None:
    if not may_hold_results and any(result_files(out, kind) for kind in KINDS):
        raise UserError(f"{out} already holds results: remove them, or give another --out" + follow * ", or --resume")
    if follow and any(out.resolve().is_relative_to(Path(name).resolve()) for name in inputs):
        raise UserError(f"{out} is inside a folder that is followed: give another --out")


def make_plan(inputs: Sequence[str], settings: Settings, say: Say, *, by_flink: bool = False) -> Plan:
    """Check the run, and make its folders. Flink may start a live job again by itself, over its earlier results."""
    if not settings.out:
        raise UserError("say where the results go, with --out DIR")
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
    source = _source(inputs, settings, say)

    out = reachable_topic(settings.out) if settings.out.startswith(SCHEME) else Path(settings.out).absolute()
    local_state = settings.state_dir if settings.state_dir and "://" not in settings.state_dir else None
    folder = out if isinstance(out, Path) else Path(local_state or "cybercscope-state").absolute()
    resume = find_resume(settings.resume, _state_dir(settings, folder)) if settings.resume else None
    try:
        if isinstance(out, Path):
            restarts = by_flink and not isinstance(source, list)
            _check_out(out, inputs, may_hold_results=bool(resume) or restarts, follow=settings.follow)
            for kind in KINDS:
                (out / kind).mkdir(parents=True, exist_ok=True)
            save_run(out, inputs, settings)
        elif not by_flink:
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"cannot write to {folder}: {error.strerror}") from None
    return Plan(settings, source, out, folder, resume, connector, rules)
