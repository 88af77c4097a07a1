"""What runs on the workers: reading records, the window function and the method."""

import builtins

# A PyFlink worker replaces `print` with a method. On import, Numba looks `print` up in the module that it claims.
if _replacement := getattr(builtins.print, "__func__", None):
    _replacement.__module__ = "builtins"
