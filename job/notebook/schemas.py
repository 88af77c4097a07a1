"""The Arrow schema of each kind of result. A test keeps them equal to the JSON Schemas in docs/schemas."""

import pyarrow as pa

_TEXT, _WHOLE, _NUMBER, _FLAG, _TIME = pa.string(), pa.int64(), pa.float64(), pa.bool_(), pa.timestamp("us", "UTC")
_TEXTS = pa.list_(_TEXT)


def _struct(**fields: pa.DataType) -> pa.StructType:
    return pa.struct(fields)


def _structs(**fields: pa.DataType) -> pa.ListType:
    return pa.list_(pa.struct(fields))


def _by_attribute(value: pa.DataType) -> pa.MapType:
    return pa.map_(_TEXT, value)


def _record(**fields: pa.DataType) -> pa.Schema:
    return pa.schema({"schema": _WHOLE, **fields})


_SHARES = _structs(value=_TEXT, share=_NUMBER)
_VALUES = _struct(distinct=_WHOLE, top=_SHARES)
_GROUPS = _structs(
    components=pa.list_(_WHOLE),
    flows=_WHOLE,
    normal_flows=_NUMBER,
    share=_NUMBER,
    normal_share=_NUMBER,
    categorical=_by_attribute(_VALUES),
    continuous=_by_attribute(_struct(typical=_NUMBER, normal=_NUMBER, unit=_TEXT)),
    sources=_VALUES,
    destinations=_VALUES,
    summary=_TEXT,
    score=_NUMBER,
    finding=_struct(statistic=_TEXT, host=_TEXT, role=_TEXT, new_host=_FLAG, since=_TIME, total=_WHOLE, normal=_NUMBER),
)
_EXPLANATION = _struct(summary=_TEXT, normal_flows=_NUMBER, groups=_GROUPS)

SCHEMAS = {
    "incidents": _record(
        sensor=_TEXT,
        id=_TEXT,
        status=_TEXT,
        early=_FLAG,
        kind=_TEXT,
        severity=_TEXT,
        direction=_TEXT,
        behaviour=_TEXT,
        technique=_TEXT,
        since=_TIME,
        start=_TIME,
        end=_TIME,
        score=_NUMBER,
        source=_TEXT,
        destination=_TEXT,
        port=_TEXT,
        names=_TEXTS,
        intel=_TEXTS,
        signatures=_structs(id=_WHOLE, signature=_TEXT, severity=_WHOLE, source=_TEXT, destination=_TEXT, time=_TIME),
        flows=_WHOLE,
        answered_share=_NUMBER,
        regime=_WHOLE,
        own_regime=_FLAG,
        regime_name=_TEXT,
        summary=_TEXT,
        alerts=_WHOLE,
        seen_before=_WHOLE,
        last_seen=_TIME,
        closed_because=_TEXT,
        search=pa.struct({"from": _TIME, "to": _TIME, "filter": _TEXT}),
        samples=_structs(time=_TIME, source=_TEXT, destination=_TEXT, id=_TEXT, attributes=_by_attribute(_TEXT)),
        explanation=_EXPLANATION,
    ),
    "scores": _record(
        sensor=_TEXT,
        window_start=_TIME,
        window_end=_TIME,
        flows=_WHOLE,
        nll_bits=_NUMBER,
        score=_NUMBER,
        threshold=_NUMBER,
        alert=_FLAG,
        warming_up=_FLAG,
        regime=_WHOLE,
        regime_name=_TEXT,
        normal_regime=_WHOLE,
        explanation=_EXPLANATION,
        learnt_as_ordinary=_structs(regime=_WHOLE, source=_TEXT, destination=_TEXT),
        muted=_structs(reason=_TEXT, score=_NUMBER, source=_TEXT, destination=_TEXT, port=_TEXT, summary=_TEXT),
    ),
    "switches": _record(
        sensor=_TEXT,
        time=_TIME,
        from_regime=_WHOLE,
        to_regime=_WHOLE,
        new=_FLAG,
        bits_saved=_NUMBER,
        explanation=_EXPLANATION,
    ),
    "regimes": _record(
        sensor=_TEXT,
        time=_TIME,
        regime=_WHOLE,
        base=_FLAG,
        categorical=_by_attribute(_SHARES),
        continuous=_by_attribute(_struct(typical=_NUMBER, unit=_TEXT)),
        components=_structs(
            share=_NUMBER,
            categorical=_by_attribute(_SHARES),
            continuous=_by_attribute(_struct(zero_share=_NUMBER, shape=_NUMBER, mean=_NUMBER)),
        ),
    ),
    "rejects": _record(reason=_TEXT, detail=_TEXT, origin=_TEXT, text=_TEXT, sensor=_TEXT),
    "leads": _record(
        sensor=_TEXT,
        time=_TIME,
        rank=_WHOLE,
        source=_TEXT,
        destination=_TEXT,
        port=_TEXT,
        names=_TEXTS,
        direction=_TEXT,
        behaviour=_TEXT,
        summary=_TEXT,
        since=_TIME,
        last_seen=_TIME,
        strength=_NUMBER,
    ),
}
