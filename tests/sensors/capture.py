"""A packet capture of an office, with a port scan and a SYN flood. It is only ever written to a file."""

import socket
import struct

import numpy as np

START, SECONDS = 1_700_000_100, 3600
SCANNER, SCANNED, SCAN_AT = "203.0.113.66", "10.0.9.20", 2100
FLOODER, FLOODED, FLOOD_AT = "198.51.100.77", "10.0.9.10", 3000
TCP, UDP, ICMP, ICMP6 = 6, 17, 1, 58
FIN, SYN, RST, PSH, ACK = 1, 2, 4, 8, 16
SERVICES = [("10.0.9.10", 443), ("10.0.9.11", 443), ("10.0.9.12", 80), ("10.0.9.20", 445)]
FLOODED_NAME = "shop.example"
RESOLVER = "10.0.9.53"
ETHERNET = bytes.fromhex("020000000002 020000000001 0800")


def checksum(data):
    total = int(np.frombuffer(data + b"\0" * (len(data) % 2), ">u2").sum())
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return struct.pack("!H", ~total & 0xFFFF)


def frame(sender, receiver, protocol, payload=b"", flags=0, sequence=0, acknowledged=0):
    """`sender` and `receiver` are pairs of an address and a port."""
    addresses = socket.inet_aton(sender[0]) + socket.inet_aton(receiver[0])
    if protocol == TCP:
        header = struct.pack("!HHIIBBH", sender[1], receiver[1], sequence, acknowledged, 5 << 4, flags, 65535)
        rest = b"\0\0" + payload
    else:
        header, rest = struct.pack("!HHH", sender[1], receiver[1], 8 + len(payload)), payload
    length = len(header) + 2 + len(rest)
    segment = header + checksum(addresses + struct.pack("!HH", protocol, length) + header + rest) + rest
    ip = struct.pack("!BBHIBB", 0x45, 0, 20 + length, 0, 64, protocol)
    return ETHERNET + ip + checksum(ip + addresses) + addresses + segment


def ping(sender, receiver):
    if ":" in sender:
        addresses = socket.inet_pton(socket.AF_INET6, sender) + socket.inet_pton(socket.AF_INET6, receiver)
        echo = b"\x80\0" + checksum(addresses + struct.pack("!II", 8, ICMP6) + b"\x80\0") + bytes(4)
        return ETHERNET[:-2] + b"\x86\xdd" + struct.pack("!IHBB", 6 << 28, 8, ICMP6, 64) + addresses + echo
    addresses, ip = (
        socket.inet_aton(sender) + socket.inet_aton(receiver),
        struct.pack("!BBHIBB", 0x45, 0, 28, 0, 64, ICMP),
    )
    return ETHERNET + ip + checksum(ip + addresses) + addresses + b"\x08\0" + checksum(b"\x08\0") + bytes(4)


def connection(client, server, request, reply):
    """Yield the frames of a TCP connection that carries that many bytes each way."""
    sent = {client: 1000, server: 5000}
    turns = [(client, SYN, 0), (server, SYN | ACK, 0), (client, ACK, 0), (client, PSH | ACK, request)]
    turns += [(server, PSH | ACK, min(reply - at, 1400)) for at in range(0, reply, 1400)]
    for sender, flags, size in [*turns, (client, FIN | ACK, 0), (server, FIN | ACK, 0), (client, ACK, 0)]:
        receiver = server if sender == client else client
        yield frame(sender, receiver, TCP, bytes(size), flags, sent[sender], sent[receiver] if flags & ACK else 0)
        sent[sender] += size + bool(flags & (SYN | FIN))


def lookup(name, address):
    """Return the frames of a DNS query and of its answer."""
    client, resolver = ("10.0.1.1", 32999), (RESOLVER, 53)
    labels = b"".join(bytes([len(label)]) + label.encode() for label in name.split("."))
    question = labels + struct.pack("!BHH", 0, 1, 1)
    answer = struct.pack("!HHHIH", 0xC00C, 1, 1, 60, 4) + socket.inet_aton(address)
    return [
        frame(client, resolver, UDP, struct.pack("!6H", 7, 0x0100, 1, 0, 0, 0) + question),
        frame(resolver, client, UDP, struct.pack("!6H", 7, 0x8180, 1, 1, 0, 0) + question + answer),
    ]


def conversations(random):
    """Yield each conversation's start, in seconds from START, and its frames."""
    for number, start in enumerate(np.sort(random.uniform(0, SECONDS, 2 * SECONDS))):
        client = f"10.0.1.{random.integers(1, 41)}", 33000 + number
        if random.random() < 0.3:
            resolver, size = (RESOLVER, 53), random.integers(30, 50)
            yield start, [frame(client, resolver, UDP, bytes(size)), frame(resolver, client, UDP, bytes(3 * size))]
        else:
            request, reply = min(int(random.lognormal(5.5, 0.5)), 1400), int(random.lognormal(7, 0.7)) + 1
            yield start, list(connection(client, SERVICES[random.integers(len(SERVICES))], request, reply))
    yield 600, lookup(FLOODED_NAME, FLOODED)
    for port in range(1, 1001):
        scanner, target = (SCANNER, 45000), (SCANNED, port)
        probe, refusal = frame(scanner, target, TCP, flags=SYN), frame(target, scanner, TCP, b"", RST | ACK, 0, 1)
        yield SCAN_AT + 0.05 * port, [probe, refusal]
    for number in range(3000):
        yield FLOOD_AT + 0.02 * number, [frame((FLOODER, 20000 + number), (FLOODED, 443), TCP, flags=SYN)]


def write_packets(path, packets):
    """Write frames, each after its time in seconds from START, in the pcap format."""
    with path.open("wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
        for time, data in sorted(packets):
            file.write(struct.pack("<IIII", START + int(time), int(time % 1 * 1e6), len(data), len(data)) + data)


def write_capture(path):
    """Return the number of its conversations."""
    random, packets, count = np.random.default_rng(0), [], 0
    for start, frames in conversations(random):
        packets += zip(start + np.cumsum(random.lognormal(-4.5, 0.7, len(frames))), frames, strict=True)
        count += 1
    write_packets(path, packets)
    return count
