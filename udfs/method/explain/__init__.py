"""Results in an analyst's terms: groups of flows, findings about hosts, and profiles of regimes."""
