"""From files, archives and messages to blocks of UTF-8 lines."""
