"""Tells the replies among one-way records. Each record is judged alone, so order and batching do not matter.

Ports, TCP flags and ICMP types are arrays of floats, with NaN where a record has none.
"""

import numpy as np

from state.orientation import FIRST_EPHEMERAL_PORT

FIN, SYN, RST, PSH, ACK, URG = (1 << bit for bit in range(6))
_REGISTERED_SERVICES = (
    *(1080, 1194, 1433, 1521, 1723, 1812, 1813, 1883, 1900, 2049, 2375, 2376, 2379, 3128, 3268, 3306, 3389, 3478),
    *(4500, 5060, 5061, 5222, 5353, 5432, 5671, 5672, 5900, 5985, 5986, 6379, 6443, 8000, 8080, 8443, 8883, 8888),
    *(9092, 9100, 9200, 10250, 11211, 27017),
)
"""Common services above 1023. They outrank the lower ports that NAT and old systems give to clients."""
_SCANNERS_SOURCE_PORTS = (20, 53, 88)
"""Scanners send from these, since careless firewalls let in whatever seems to come from FTP, DNS or Kerberos."""
_WELL_KNOWN, _REGISTERED, _OTHER, _NO_PORT = range(4)
_PORTS = 1 << 16
_RANKS = np.full(_PORTS, _OTHER)
_RANKS[list(_REGISTERED_SERVICES)], _RANKS[:1024], _RANKS[0] = _REGISTERED, _WELL_KNOWN, _NO_PORT
_ICMP_REPLIES = [type_ * factor for type_ in (0, 14, 16, 18) for factor in (1, 256)]
"""To an echo, and to a request for the time, for information or for the mask."""
_ECHO_REPLY_V6 = 129


def _ranks(ports: np.ndarray) -> np.ndarray:
    return _RANKS[np.where((ports > 0) & (ports < _PORTS), ports, 0).astype(np.intp)]


def replies_by_ports(source: np.ndarray, destination: np.ndarray) -> np.ndarray:
    """The server has the port of better rank, or else the lower one. With equal ports a record stays as written.

    >>> replies_by_ports(np.array([443.0, 50000, 3306, 123]), np.array([50000.0, 443, 1100, 123])).tolist()
    [True, False, True, False]
    """
    source_rank, destination_rank = _ranks(source), _ranks(destination)
    from_server = np.where(source_rank == destination_rank, source < destination, source_rank < destination_rank)
    return np.where(np.isnan(source), destination >= FIRST_EPHEMERAL_PORT, from_server & ~np.isnan(destination))


def from_service(source: np.ndarray, destination: np.ndarray) -> np.ndarray:
    """Mark only what is beyond doubt: records from a common service's port to one that is none.

    >>> from_service(np.array([443.0, 40000, 800]), np.array([50000.0, 50051, 2049])).tolist()
    [True, False, False]
    """
    return (_ranks(source) <= _REGISTERED) & (_ranks(destination) == _OTHER)


def tcp_replies(
    source: np.ndarray,
    destination: np.ndarray,
    flags: np.ndarray,
    by_ports: np.ndarray,
    *,
    is_one_packet: np.ndarray,
    ack_means_syn_ack: np.ndarray,
) -> np.ndarray:
    """Let the flags decide where only one side can have sent them, and the ports elsewhere.

    A record has the union of its packets' flags, which after a handshake is the same on both sides.
    """
    flags = np.nan_to_num(flags).astype(np.int64) & (FIN | SYN | RST | PSH | ACK | URG)
    opens = flags & (SYN | ACK) == SYN
    # An exporter that reports PSH, as a transit gateway may, reports every ACK too.
    is_sparse = ack_means_syn_ack & (flags & PSH == 0)
    accepts = np.where(is_sparse, flags & (SYN | ACK) == SYN | ACK, (flags == SYN | ACK) & is_one_packet)
    resets = np.where(is_sparse, flags & ~ACK == RST, flags == RST | ACK)
    # A lone reset is a closed port's answer, unless it looks like an ordinary client that drops an idle connection.
    to_service = (_ranks(destination) <= _REGISTERED) & ~np.isin(destination, _SCANNERS_SOURCE_PORTS)
    refuses = resets & ~(to_service & (_ranks(source) > _REGISTERED)) & ~np.isnan(source)
    return ~opens & (accepts | refuses | by_ports)


def echo_replies(source: np.ndarray, destination: np.ndarray, icmp_type: np.ndarray, v6: np.ndarray) -> np.ndarray:
    """Exporters put the ICMP type in a field of its own, or in a port as `type.code` or as 256 · type + code."""
    code = np.fmax(np.fmax(source, destination), icmp_type)
    return np.where(v6, np.isin(code, (_ECHO_REPLY_V6, 256 * _ECHO_REPLY_V6)), np.isin(code, _ICMP_REPLIES))
