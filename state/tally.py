"""What has been counted of an incident's flows. Fields are saved by name, so none may be renamed."""

from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True)
class Distinct:
    """The values that the flows have in their source, their destination or their port."""

    flows_of: dict[str, int] = field(default_factory=dict)
    """The flows of each value. Once there is a sketch, only of some values."""
    sketch: str = ""
    """If there are too many values to list, a bit for each one's hash, in hexadecimal."""
    has_more: bool = False
    """Whether the flows before the first alert had other values."""


@dataclass(frozen=True)
class Tally:
    """Flows are seen from the first alert on. Of earlier ones only the detector's totals are known."""

    flows: int = 0
    sent: float = 0.0
    received: float = 0.0
    answered: int = 0
    unanswered: int = 0
    """These five are of the flows that were seen. The input may leave open whether a flow was answered."""
    unseen_flows: int = 0
    unseen_bytes: float = 0.0
    """The bytes are those of an upload or a download, in its direction."""
    is_estimate: bool = False
    """Whether those two are."""
    first: int = 0
    last: int = 0
    """The start of the first flow and the time of the last, in microseconds."""
    protocols: int = 0
    """A bit for each protocol's trait: see `udfs.method.traffic`."""
    sources: Distinct = field(default_factory=Distinct)
    destinations: Distinct = field(default_factory=Distinct)
    ports: Distinct = field(default_factory=Distinct)


@dataclass(frozen=True)
class Remarks:
    """What the finding that describes an incident best says beside its totals."""

    statistic: str = ""
    destination: str | None = None
    manner: str = ""
    note: str = ""
    normal: float | None = None
    seconds: float = 0.0
    """What is ordinary in that statistic, or else in flows, and in how long a time."""
    is_new_host: bool = False


@dataclass
class Account:
    """All that an incident says of its flows."""

    tally: Tally = field(default_factory=Tally)
    pending: Tally | None = None
    """The tally with the windows since the last alert. Their flows belong to the incident only if it alerts again."""
    last_alert: int = 0
    """The end of the last window that gave it a finding."""
    targets: list[list[str | None]] = field(default_factory=list)
    """Each is a source, a destination and a port, any flow of which belongs to it. None stands for any."""
    remarks: Remarks = field(default_factory=Remarks)
    names: list[str] = field(default_factory=list)
    intel: list[str] = field(default_factory=list)
    signatures: list[dict[str, Any]] = field(default_factory=list)
    owns_regime: bool = False


def _tally(saved: dict[str, Any]) -> Tally:
    parts: dict[str, Any] = {name: Distinct(**saved[name]) for name in ("sources", "destinations", "ports")}
    return Tally(**saved | parts)


def account_to_saved(account: Account) -> dict[str, Any]:
    return asdict(account)


def account_from_saved(saved: dict[str, Any]) -> Account:
    parts: dict[str, Any] = {name: _tally(saved[name]) for name in ("tally", "pending") if saved.get(name)}
    parts["remarks"] = Remarks(**saved.get("remarks", {}))
    return Account(**saved | parts)
