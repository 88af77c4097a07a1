"""The paper's OP-SiFi decomposition: a window's flows as a mixture of K components."""
