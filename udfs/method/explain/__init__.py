"""Results in an analyst's terms: groups of flows, words for them, and profiles of regimes."""
