import ipaddress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.frames import model_of, windows_in
from state.description import Description
from tests.udfs.method.detectors.desks import flows
from udfs.kernels.addresses import NO_PORT, parse_address, parse_port
from udfs.kernels.compiling import kernel
from udfs.kernels.hashing import buffers_of
from udfs.method.policy.guard import guard_learning
from udfs.method.sides import DIRECTIONS, GROUP, INSIDE, OUTSIDE, UNKNOWN, mark_sides, network_table
from udfs.method.step import Options, Parts, step
from udfs.method.window import LOCAL_DESTINATION


@kernel
def _parse(text):
    return parse_address(text, 0, len(text)), parse_port(text, 0, len(text))


def parsed(text):
    (is_address, high, low), port = _parse(np.frombuffer(text.encode(), np.uint8))
    return int(high) << 64 | int(low) if is_address else None, port


@given(st.ip_addresses(), st.sampled_from(["compressed", "exploded"]), st.booleans())
def test_an_address_reads_as_python_reads_it(address, form, is_upper):
    text = getattr(address, form)
    assert parsed(text.upper() if is_upper else text)[0] == int(address) | (0xFFFF << 32) * (address.version == 4)


@given(st.text("0125af:.", max_size=24))
def test_what_python_refuses_is_no_address(text):
    try:
        address = ipaddress.IPv6Address(text)
    except ValueError:
        assert parsed(text)[0] is None or "." in text
    else:
        assert parsed(text)[0] == int(address)


@pytest.mark.parametrize(
    ("text", "port"), [("443", 443), ("0", 0), ("65536", NO_PORT), ("", NO_PORT), ("80a", NO_PORT)]
)
def test_ports(text, port):
    assert parsed(text)[1] == port


SIDES = {
    INSIDE: "10.0.0.1 172.31.9.9 192.168.1.1 100.64.0.1 169.254.1.1 fe80::1%eth0 fd00::9 ::ffff:10.0.0.1",
    OUTSIDE: "172.32.0.1 100.128.0.1 8.8.8.255 2001:db8::1",
    GROUP: "239.255.255.250 255.255.255.255 192.168.1.255 ff02::fb",
    UNKNOWN: "laptop 10.0.0 10.0.0.256 1.2.3.4.5 10.0.0.1-2",
}


@pytest.mark.parametrize("side", SIDES)
def test_sides(side):
    texts = pa.array(SIDES[side].split())
    sides, rows = np.zeros(len(texts), np.uint8), np.arange(len(texts))
    mark_sides(sides, rows, rows, *buffers_of(texts), network_table(()))
    assert sides.tolist() == [side] * len(texts)


def last_directions(traffic, local=None, **options):
    """Return the directions of the last window's flows."""
    model, seen = model_of(traffic, 120), []

    def guard(description, observation, *others):
        seen.append(observation.traffic.columns.direction)
        return guard_learning(description, observation, *others)

    description = Description.empty(model)
    for window in windows_in(traffic, model):
        window = replace(window, local=local and np.full(len(window), local, np.uint8))
        description, _ = step(description, window, Options(**options), parts=Parts(guard=guard))
    return {DIRECTIONS[direction] for direction in seen[-1]}


VISITORS = [f"198.18.0.{host}" for host in range(1, 101)]


def test_an_address_that_is_party_to_most_flows_is_inside_unless_the_networks_are_given():
    visits = flows(np.arange(100) * 12, VISITORS, "192.0.2.80")
    assert last_directions(visits) == {"inbound"}
    assert last_directions(visits, home_networks=("192.0.3.0/24",)) == {"external"}


def test_a_flood_does_not_make_its_source_the_sensors_own_host():
    times = np.concatenate([np.arange(100) * 12, 1200 + np.arange(5000) / 20])
    assert last_directions(flows(times, [*VISITORS, *["203.0.113.5"] * 5000], "192.0.2.80")) == {"inbound"}


def test_a_server_that_inside_hosts_talk_to_most_stays_outside():
    assert last_directions(flows(np.arange(100) * 12, "10.0.0.1", "192.0.2.80")) == {"outbound"}


def test_what_the_records_mark_as_local_is_inside():
    pairs = flows(np.arange(100) * 12, VISITORS, [f"192.0.2.{host}" for host in range(1, 101)])
    assert (last_directions(pairs), last_directions(pairs, LOCAL_DESTINATION)) == ({"external"}, {"inbound"})
