"""The descriptions in Flink's managed keyed state."""

from collections import OrderedDict

from pyflink.common import Types
from pyflink.datastream import RuntimeContext
from pyflink.datastream.state import MapStateDescriptor, ValueStateDescriptor

from state.codec import decode, encode_head, encode_regime
from state.description import Description, Model

_DECODED_SENSORS = 256


class DescriptionStore:
    """One value for the head of the current sensor's description, and a map entry for each regime.

    Decoded descriptions are kept in memory too. A failure restarts the worker, so they cannot go stale.
    """

    def __init__(self, context: RuntimeContext, model: Model) -> None:
        raw = Types.PRIMITIVE_ARRAY(Types.BYTE())
        self._head = context.get_state(ValueStateDescriptor("description", raw))
        self._regimes = context.get_map_state(MapStateDescriptor("regimes", Types.LONG(), raw))
        self._model = model
        self._decoded: OrderedDict[str, Description] = OrderedDict()

    def load(self, sensor: str) -> Description:
        """Return the description of the sensor, which must be the current key."""
        if sensor in self._decoded:
            return self._decoded[sensor]
        head = self._head.value()
        if head is None:
            return Description.empty(self._model)
        return decode(head, dict(self._regimes.items()), self._model)

    def save(self, sensor: str, before: Description, after: Description) -> None:
        """Write the head, and only those regimes that differ from `before`."""
        self._head.update(encode_head(after))
        for id_ in before.regimes.keys() - after.regimes.keys():
            self._regimes.remove(id_)
        for id_, regime in after.regimes.items():
            if id_ not in before.regimes or before.regimes[id_].components is not regime.components:
                self._regimes.put(id_, encode_regime(regime.components))
        self._decoded[sensor] = after
        self._decoded.move_to_end(sensor)
        if len(self._decoded) > _DECODED_SENSORS:
            self._decoded.popitem(last=False)
