"""The anomaly score, the threshold on it, and the guard that keeps attacks from being learnt."""
