"""The user's rules, which mute known causes of alerts and name regimes."""
