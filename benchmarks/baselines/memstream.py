"""MemStream (Bhatia, Jain, Srivastava, Kawaguchi and Hooi, WWW 2022), with the memory size and threshold that the
CyberCScope paper gives it.

A denoising autoencoder embeds each flow. Its score is the L1 distance to the nearest embedding in a memory of normal
flows, and a flow that scores at most β replaces the oldest of those.
"""

import numpy as np

from benchmarks.baselines.simple import features, sum_by_window
from benchmarks.streams import Stream

MEMORY, BETA = 64, 0.01
_EPOCHS, _LEARNING_RATE, _NOISE, _CHUNK = 5000, 0.01, 0.001, 256


def _standardise(flows: np.ndarray, like: np.ndarray) -> np.ndarray:
    spread = like.std(axis=0)
    return np.where(spread > 0, (flows - like.mean(axis=0)) / np.where(spread > 0, spread, 1), 0)


def _train_encoder(flows: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Train one tanh layer of twice the input's width and a linear decoder, with Adam on the squared error."""
    width = flows.shape[1]
    shapes = [(width, 2 * width), (2 * width,), (2 * width, width), (width,)]
    weights = [random.uniform(-1, 1, shape) / np.sqrt(width * (1 + at // 2)) for at, shape in enumerate(shapes)]
    first, second = [np.zeros(shape) for shape in shapes], [np.zeros(shape) for shape in shapes]
    for epoch in range(1, _EPOCHS + 1):
        noisy = flows + _NOISE * random.standard_normal(flows.shape)
        hidden = np.tanh(noisy @ weights[0] + weights[1])
        error = 2 * (hidden @ weights[2] + weights[3] - flows) / flows.size
        back = error @ weights[2].T * (1 - hidden**2)
        for at, gradient in enumerate([noisy.T @ back, back.sum(axis=0), hidden.T @ error, error.sum(axis=0)]):
            first[at] += 0.1 * (gradient - first[at])
            second[at] += 0.001 * (gradient**2 - second[at])
            stride = first[at] / (1 - 0.9**epoch) / (np.sqrt(second[at] / (1 - 0.999**epoch)) + 1e-8)
            weights[at] -= _LEARNING_RATE * stride
    return weights[0], weights[1]


def memstream(stream: Stream, seed: int) -> list[float]:
    """Take the first flows as normal, and sum the flows' scores."""
    flows = features(stream)
    remembered = flows[:MEMORY].copy()
    matrix, bias = _train_encoder(_standardise(remembered, remembered), np.random.default_rng(seed))

    def embed(rows: np.ndarray) -> np.ndarray:
        return np.tanh(_standardise(rows, remembered) @ matrix + bias)

    memory, scores = embed(remembered), np.empty(len(flows))
    at = oldest = 0
    chunk = _CHUNK
    while at < len(flows):
        # Flows are scored together up to the first one that changes the memory.
        embedded = embed(flows[at : at + chunk])
        distances = np.abs(embedded[:, None] - memory).sum(axis=2).min(axis=1)
        near = np.flatnonzero(distances <= BETA)
        taken = int(near[0]) + 1 if len(near) else len(distances)
        scores[at : at + taken] = distances[:taken]
        at, chunk = at + taken, min(2 * taken + 4, _CHUNK)
        if len(near):
            memory[oldest], remembered[oldest] = embedded[taken - 1], flows[at - 1]
            oldest = (oldest + 1) % len(memory)
    return sum_by_window(stream, scores)
