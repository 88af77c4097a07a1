"""What a sensor's description remembers of its context: the names of addresses, and the signatures that matched."""

import pyarrow as pa

from state.context import SIGNATURE
from state.description import Description
from udfs.method.context.names import NAMES, names_by_host, names_of, remember_names
from udfs.method.context.signatures import SIGNATURES, remember_signatures, signatures_of
from udfs.method.window import Window

__all__ = ["names_by_host", "names_of", "remember", "signatures_of", "with_context_of"]


def remember(description: Description, context: pa.RecordBatch, window: Window | None = None) -> Description:
    """Return the description with this context, which has `CONTEXT_SCHEMA` and may be in any order.

    If there is more than one window may add, the addresses in that window's flows come first.
    """
    is_signature = context["kind"].to_numpy() == SIGNATURE
    if is_signature.any():
        description = remember_signatures(description, context.filter(is_signature))
        context = context.filter(~is_signature)
    return remember_names(description, context, window) if len(context) else description


def with_context_of(description: Description, other: Description) -> Description:
    context = {name: other.memories[name] for name in (NAMES, SIGNATURES) if name in other.memories}
    return description.changed(memories=description.memories | context)
