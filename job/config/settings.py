"""Every setting, declared once for flags, TOML files and the reference."""

import argparse
import difflib
import tomllib
from collections.abc import Collection
from dataclasses import Field, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from job.config import setting_values as values
from state.errors import UserError
from state.watermarks import SENSOR_GROUPS
from udfs.method.options import Options
from udfs.reading.detect.matching import GENERIC
from udfs.reading.flags import SECONDS
from udfs.reading.formats import FORMATS

INPUT, METHOD, RUNNING, LIVE, KAFKA = GROUPS = "input", "method", "running", "live streams", "Kafka"
_FORMAT_NAMES = ("auto", *dict.fromkeys(known.name for known in FORMATS), *GENERIC)


def _setting(group: str, parse: values.Parser, default: Any, metavar: str, help_: str) -> Any:
    metadata = {"group": group, "parse": parse, "shown": default, "metavar": metavar, "help": help_}
    return field(default=None if default is None else parse(default), metadata=metadata)


@dataclass(frozen=True)
class Settings:
    """Durations are in microseconds."""

    format: str = _setting(INPUT, values.choice(*_FORMAT_NAMES), "auto", "NAME", f"one of {', '.join(_FORMAT_NAMES)}")
    time_field: str | None = _setting(INPUT, values.text, None, "F", "the field that holds the event time")
    key_field: str | None = _setting(INPUT, values.text, None, "F", "the field that names the sensor")
    categorical: tuple[str, ...] | None = _setting(INPUT, values.names, None, "A,B", "the categorical attributes")
    continuous: tuple[str, ...] | None = _setting(INPUT, values.names, None, "C,D", "the continuous attributes")
    source_field: str | None = _setting(INPUT, values.text, None, "F", "the field that holds the source address")
    destination_field: str | None = _setting(
        INPUT, values.text, None, "F", "the field that holds the destination address"
    )
    sent_field: str | None = _setting(
        INPUT, values.text, None, "F", "the field that counts the bytes from the initiator (default: by its name)"
    )
    received_field: str | None = _setting(
        INPUT, values.text, None, "F", "the field that counts the bytes to the initiator (default: by its name)"
    )
    home_networks: tuple[str, ...] = _setting(
        INPUT,
        values.networks,
        [],
        "CIDR,CIDR",
        "the networks that are inside (default: private addresses, what the records mark as local, and an address "
        "that is party to most of its sensor's flows)",
    )
    header: tuple[str, ...] | None = _setting(
        INPUT, values.header, None, "A,B", "the columns of records that have no header"
    )
    record_field: str | None = _setting(
        INPUT, values.text, None, "F", "the field of an envelope that holds the records (default: found by itself)"
    )
    timezone: str = _setting(INPUT, values.zone, "UTC", "ZONE", "the zone of times that name none")
    time_format: str | None = _setting(
        INPUT,
        values.time_format,
        None,
        "PATTERN",
        "how times are written: a strptime pattern, excel, filetime or ticks (default: found by itself)",
    )
    date_order: str = _setting(
        INPUT, values.choice("auto", "dmy", "mdy"), "auto", "ORDER", "dmy or mdy, for 01/02/2024"
    )
    clock: str = _setting(
        INPUT,
        values.choice("auto", "24h", "office"),
        "auto",
        "KIND",
        "24h takes hours as written; office reads 12 to 7 as afternoon",
    )
    decimal: str = _setting(INPUT, values.choice("auto", "point", "comma"), "auto", "MARK", "point or comma, for 1,234")
    duration_unit: str = _setting(
        INPUT, values.choice("auto", *SECONDS), "auto", "UNIT", "s, ms, us or ns, for a known format's durations"
    )

    window: int = _setting(
        METHOD,
        values.window,
        "30s",
        "TIME",
        "the length of a window, τ; for finite files, auto takes what `inspect` suggests",
    )
    components: int = _setting(METHOD, values.whole(2, 512), 48, "K", "components in a regime")
    sweeps: int = _setting(METHOD, values.whole(1, 1000), Options.sweeps, "N", "the most Gibbs sweeps over a window")
    seed: int = _setting(METHOD, values.whole(0, 2**63 - 1), 0, "N", "the seed of the sampler")
    false_alert_rate: float = _setting(
        METHOD, values.rate, Options.false_alert_rate, "P", "the share of ordinary windows that may alert"
    )
    adapt_after: int | None = _setting(
        METHOD,
        values.duration("1ms", "3660d"),
        None,
        "TIME",
        "how long a change lasts before it is learnt as ordinary (default: 25h from its first alert; for a change "
        "that many hosts share, 12h within 48 to 240 windows)",
    )

    out: str | None = _setting(
        RUNNING, values.text, None, "DIR", "the folder for the results, or kafka://HOST:PORT/PREFIX"
    )
    model: str | None = _setting(
        RUNNING, values.text, None, "PATH", "start from what a finite run has learnt, which it leaves in DIR/model"
    )
    rescore: bool = _setting(
        RUNNING, values.switch, False, "", "score the flows that --model has seen again, in place of leaving them out"
    )
    rules: str | None = _setting(
        RUNNING, values.text, None, "FILE.toml", "rules that mute known causes and name regimes; changes are taken up"
    )
    intel: tuple[str, ...] = _setting(
        RUNNING,
        values.texts,
        [],
        "FILE",
        "a threat list of addresses, networks and domains, plain or Zeek's; may be repeated; changes are taken up",
    )
    parallelism: int | None = _setting(
        RUNNING,
        values.whole(1, 32768),
        None,
        "N",
        "parallel readers and scorers, at most 4 for each of --sensor-groups",
    )
    sensor_groups: int = _setting(
        RUNNING,
        values.whole(SENSOR_GROUPS, 8192),
        SENSOR_GROUPS,
        "N",
        "the groups that live sensors are hashed into, each filtered by one slot; saved state keeps its number",
    )
    cluster: str | None = _setting(
        RUNNING, values.address, None, "HOST:PORT", "submit to this Flink cluster's REST port"
    )
    flink: tuple[str, ...] = _setting(RUNNING, values.pairs, [], "KEY=VALUE", "a Flink option; may be repeated")

    follow: bool = _setting(LIVE, values.switch, False, "", "keep reading files as they arrive and grow")
    lateness: int | None = _setting(
        LIVE,
        values.duration("0s", "30d"),
        None,
        "TIME",
        "how far a flow may trail its sensor's newest (default: by format)",
    )
    idle_timeout: int | None = _setting(
        LIVE,
        values.duration("1s", "366d"),
        None,
        "TIME",
        "the silence after which a sensor's open windows are scored (default: window + lateness + 10m; + 2h for files)",
    )
    sensor_ttl: int = _setting(
        LIVE, values.duration("1s", "3660d"), "30d", "TIME", "the silence after which a sensor is forgotten"
    )
    max_sensors: int | None = _setting(
        LIVE,
        values.whole(32, 2**20),
        None,
        "N",
        "sensors that may have state at one time (default: 128 for each group, so 4096)",
    )
    max_window_flows: int = _setting(LIVE, values.whole(1, 10**7), 5_000_000, "N", "flows that one window may hold")
    checkpoint_interval: int = _setting(
        LIVE, values.duration("100ms", "10m"), "10s", "TIME", "results become visible at each checkpoint"
    )
    state_dir: str | None = _setting(
        LIVE, values.text, None, "DIR", "for checkpoints and savepoints (default: state in --out, or cybercscope-state)"
    )
    resume: str | None = _setting(
        LIVE,
        values.text,
        None,
        "PATH",
        "a savepoint or checkpoint to go on from; latest; or auto, which starts afresh if there is none",
    )

    offsets: str = _setting(
        KAFKA, values.offsets, "earliest", "WHERE", "where to start: earliest, latest, committed, or an ISO 8601 time"
    )
    stop_at_end: bool = _setting(KAFKA, values.switch, False, "", "read what the topic holds now, and finish")
    group: str = _setting(KAFKA, values.text, "cybercscope", "ID", "the consumer group")
    delivery: str = _setting(
        KAFKA, values.choice("exactly-once", "at-least-once"), "exactly-once", "HOW", "exactly-once or at-least-once"
    )
    transaction_ids: str = _setting(
        KAFKA,
        values.choice("pooling", "incrementing"),
        "pooling",
        "HOW",
        "pooling reuses a few transactional ids; incrementing makes new ones, for brokers before Kafka 3.0",
    )
    kafka_config: str | None = _setting(KAFKA, values.text, None, "FILE", "Kafka client properties, for TLS and SASL")
    connector_jar: str | None = _setting(
        KAFKA, values.text, None, "FILE", "Flink's Kafka connector (default: where `cybercscope connector` puts it)"
    )

    def part(self, kind: Any, **others: Any) -> Any:
        """Return a smaller dataclass, filled with the settings of the same names."""
        same = {wanted.name: getattr(self, wanted.name) for wanted in fields(kind) if hasattr(self, wanted.name)}
        return kind(**same | others)


def flag_of(setting: Field[Any]) -> str:
    return "--" + setting.name.replace("_", "-")


def help_of(setting: Field[Any]) -> str:
    shown = setting.metadata["shown"]
    return setting.metadata["help"] + ("" if shown is None or shown is False or shown == [] else f" (default: {shown})")


def add_flags(parser: argparse.ArgumentParser, groups: Collection[str]) -> None:
    """Give the parser a flag for each setting of these groups."""
    parser.add_argument("--config", metavar="FILE.toml", help="settings, named as the flags are; a flag wins")
    sections = {group: parser.add_argument_group(group) for group in groups}
    for setting in fields(Settings):
        about = setting.metadata
        if about["group"] in groups:
            options: dict[str, Any] = {"metavar": about["metavar"]}
            if about["parse"] is values.switch:
                options = {"action": "store_const", "const": True}
            elif about["parse"] in (values.pairs, values.texts):
                options["action"] = "append"
            sections[about["group"]].add_argument(flag_of(setting), help=help_of(setting).replace("%", "%%"), **options)


def _read_config(path: str) -> dict[str, Any]:
    try:
        table = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise UserError(f"{path} is not valid TOML: {error}") from None
    known = [setting.name for setting in fields(Settings)]
    for key in table:
        if key.replace("-", "_") not in known:
            close = difflib.get_close_matches(key, known, 1)
            hint = f"; did you mean {close[0].replace('_', '-')!r}?" if close else ""
            raise UserError(f"{path}: there is no setting {key!r}{hint}")
    return {key.replace("-", "_"): value for key, value in table.items()}


def load_settings(arguments: argparse.Namespace, defaults: Settings | None = None) -> Settings:
    """Validate the flags, over the TOML file, over the defaults."""
    from_file = _read_config(arguments.config) if arguments.config else {}
    chosen = {}
    for setting in fields(Settings):
        value, where = getattr(arguments, setting.name, None), flag_of(setting)
        if value is None:
            value, where = from_file.get(setting.name), f"{arguments.config}: {where[2:]}"
        if value is not None:
            try:
                chosen[setting.name] = setting.metadata["parse"](value)
            except ValueError as error:
                raise UserError(f"{where} {error}" + ("" if setting.name == "flink" else f", not {value!r}")) from None
    return replace(defaults or Settings(), **chosen)
