"""Reading the lines of a threat list, plain or in Zeek's intel format."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from state.errors import UserError
from udfs.intel.lists import Entries
from udfs.intel.networks import NO_NETWORK, parse_networks
from udfs.kernels.hashing import buffers_of
from udfs.method.explain.sentence import printable
from udfs.reading.containers.blocks import Block, split_blocks
from udfs.reading.containers.opening import read_chunks

MOST_BYTES = 512 << 20
"""Of one list's text, unpacked."""
MOST_NAMED = 5
"""Bad lines of a list that are named. The rest are counted."""
_DOMAIN = r"^([a-z0-9_-]{1,63}\.)+[a-z][a-z0-9-]{0,62}$"
_LONGEST_DOMAIN = 253
_ZEEK_HEADER, _ZEEK_TYPES = "#fields\t", ("Intel::ADDR", "Intel::SUBNET", "Intel::DOMAIN")


def _cut(lines: pa.StringArray, marks: bytes, block: Block, pattern: str, by: str = "") -> pa.StringArray:
    """Few lists need any one of these replacements, and looking for its marks costs far less than making it."""
    return pc.replace_substring_regex(lines, pattern, by) if any(mark in block.data for mark in marks) else lines


def _field(lines: pa.StringArray, position: int) -> pa.StringArray:
    """A line with too few fields gives an empty text."""
    return pc.replace_substring_regex(lines, rf"^(?:[^\t]*\t){{{position}}}([^\t]*).*$|^.*$", r"\1")


def _indicators(block: Block, columns: list[str]) -> tuple[pa.StringArray, int]:
    """Return each line's entry, or else an empty text. Also count Zeek's entries of other types, such as hashes."""
    lines, others = pc.ascii_trim_whitespace(block.lines.cast(pa.string())), 0
    if columns:
        kinds, is_comment = _field(lines, columns.index("indicator_type")), pc.starts_with(lines, "#")
        is_other = pc.and_not(pc.starts_with(kinds, "Intel::"), pc.is_in(kinds, pa.array(_ZEEK_TYPES)))
        others = pc.sum(pc.and_not(is_other, is_comment)).as_py()
        lines = pc.if_else(pc.or_(is_other, is_comment), "", _field(lines, columns.index("indicator")))
    lines = _cut(lines, b"#;", block, r"\s*[#;].*$")
    lines = _cut(lines, b"[", block, r"\[([.:])\]", r"\1")  # Reports write 192.0.2[.]1, so that it makes no link.
    return pc.ascii_lower(lines), others


def _zeek_columns(block: Block, path: Path) -> list[str]:
    headers = (block.text(row) for row in range(min(len(block), 100)) if block.line(row).startswith(b"#fields"))
    columns = next(headers, "").removeprefix(_ZEEK_HEADER).split("\t")
    if columns != [""] and not {"indicator", "indicator_type"} <= {*columns}:
        raise UserError(f"{path}: its #fields line needs indicator and indicator_type, with tabs between the fields")
    return list(filter(None, columns))


def _take_block(entries: Entries, texts: pa.StringArray) -> np.ndarray:
    """Add the block's entries, and return the rows that are none."""
    keys, lengths = parse_networks(*buffers_of(texts))
    is_network = lengths != NO_NETWORK
    entries.networks.append(texts.filter(pa.array(is_network)))
    entries.keys.append(keys[is_network])
    entries.lengths.append(lengths[is_network])
    rest = np.flatnonzero(~is_network & (pc.binary_length(texts).to_numpy() > 0))
    names = pc.ascii_rtrim(pc.ascii_ltrim(texts.take(rest), "*."), ".")
    is_domain = pc.and_(
        pc.match_substring_regex(names, _DOMAIN), pc.less_equal(pc.binary_length(names), _LONGEST_DOMAIN)
    )
    entries.domains.append(names.filter(is_domain))
    return rest[~is_domain.to_numpy(zero_copy_only=False)]


def read_list(path: Path) -> Entries:
    """A bad line is left out, with a warning. Raise UserError if the file cannot be read, or is no threat list."""
    entries, columns, size, bad, others = Entries([], [], [], [], []), list[str](), 0, 0, 0
    for block in split_blocks(read_chunks(path), str(path)):
        if block.damage:
            raise UserError(f"cannot read {path}: {block.damage}")
        columns = columns if size else _zeek_columns(block, path)
        if (size := size + block.taken) > MOST_BYTES:
            raise UserError(f"{path} is too long for a threat list: the limit is {MOST_BYTES >> 20} MB of text")
        texts, more_others = _indicators(block, columns)
        rows = _take_block(entries, texts).tolist()
        for row in rows[: max(MOST_NAMED - bad, 0)]:
            shown = printable(block.text(row)[:60])
            entries.warnings.append(
                f"{path}, line {block.first_line + row}: '{shown}' is no address, network or domain"
            )
        bad, others = bad + len(rows), others + more_others
    if bad > sum(map(len, entries.networks + entries.domains)) + others and bad > MOST_NAMED:
        raise UserError(f"{entries.warnings[0]}, nor are most other lines. A threat list has one of those to a line.")
    warnings = [f"{warning}, and is left out" for warning in entries.warnings]
    warnings += [f"{path}: {bad - MOST_NAMED:,} more bad lines are left out"] * (bad > MOST_NAMED)
    warnings += [f"{path}: {others:,} entries are no address, network or domain, and are left out"] * bool(others)
    return entries._replace(warnings=warnings)
