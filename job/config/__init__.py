"""The settings, and the checks before a run."""
