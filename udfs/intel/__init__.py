"""Threat lists: the addresses, networks and domains that --intel names."""
