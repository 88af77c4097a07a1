"""The attributes of one-way records, once those are oriented from client to server."""

PORT, DIRECTION = "port", "direction"
REQUEST, REPLY = "request", "reply"
"""The values of DIRECTION: a record from the client, and one from the server."""
DIRECTION_KEYS = {REQUEST: 0xC63982FC1A872559, REPLY: 0xC6CD90E0453382D1}
"""Their hashes, as tables and tensors hold them."""
FIRST_EPHEMERAL_PORT = 32768
"""Linux takes clients' ports from here on, and Windows and macOS from 49152."""
