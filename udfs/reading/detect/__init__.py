"""Infers from an input's content how it is to be read: its syntax, its format and its conventions."""
