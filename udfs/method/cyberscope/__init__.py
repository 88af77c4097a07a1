"""The CyberCScope paper: OP-SiFi decomposition, MDL regimes, and the score of a window under them."""
