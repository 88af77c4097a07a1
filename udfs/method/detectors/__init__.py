"""The detectors. Each is a subclass of `udfs.method.detector.Detector`, in a module or package of its own."""

DETECTORS = [
    "udfs.method.detectors.conversations.detector:Conversations",
    "udfs.method.detectors.hosts.detector:LoudHosts",
    "udfs.method.detectors.volume:VolumeDrop",
    "udfs.method.detectors.flows.detector:UnusualFlows",
    "udfs.method.detectors.listed:ListedAddresses",
]
"""In the order in which they run. Of two findings about the same flows, the earlier detector's is told."""
