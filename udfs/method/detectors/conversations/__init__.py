"""Conversations that are too predictable, too one-sided or too long, and go where few others go."""
