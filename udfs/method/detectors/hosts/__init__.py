"""The host model: who talks to whom, and which host has left its own past and its peers behind."""
