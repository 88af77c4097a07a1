"""Incidents: a sensor's alerts, joined so that one attack is told once."""
