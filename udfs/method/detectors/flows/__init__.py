"""A window's flows as a whole: more of them, new kinds, and faint groups that last."""
