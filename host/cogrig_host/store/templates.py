"""Splits a message into a template, which many messages share, and its own values. SQL joins them again.

Most of a message is the same every second: its keys, its rig, its run and the hour. The template has a `%s`
for `t`, each of `VALUES`, `seq`, the minute and second, `uptime` and `age_s`, in that order. The result is
the published text, byte for byte. A message of any other layout is stored whole.
"""

from __future__ import annotations

import re
from functools import lru_cache
from hashlib import blake2b

from sqlalchemy import and_, case, literal_column

from cogrig_host.store.expressions import decimal_text, fill_template
from cogrig_host.store.schema import VALUES, messages, templates

BLOCK = 2**14
"""A template serves this many consecutive `seq`, so that deleting old messages frees whole blocks."""
_LONGEST = 4096
# Only numbers that both databases print as they were written, apart from a final `.0`.
_NUMBER = r"((?:0|[1-9]\d{0,7})(?:\.\d{0,3}[1-9])?)"
_START = re.compile(rf'(\{{"type":"\w+","t":){_NUMBER}(?=(?:\.0)?,)', re.ASCII)
_END = re.compile(
    rf',"seq":(\d+)(,"time":"[\d-]+T\d\d:)([\d:.]+)(Z","uptime":){_NUMBER}'
    r'((?:\.0)?,"late":\w+,"age_s":)([\w.]+)\}',
    re.ASCII,
)
_VALUE = re.compile(r'":(-?\d[\d.]*)', re.ASCII)
_UP_TO_LAST_VALUE = re.compile(r'.*":-?\d[\d.]*', re.ASCII)
_NONE = (None,) * len(VALUES)

_c = messages.c
WITH_TEMPLATES = messages.outerjoin(
    templates,
    and_(
        templates.c.run == _c.run,
        templates.c.block == _c.seq.op("/")(literal_column(str(BLOCK))),
        templates.c.digest == _c.template,
    ),
)
_ARGUMENTS = decimal_text(_c.t), *(_c[name] for name in VALUES), _c.seq, _c.minute, decimal_text(_c.uptime)
PAYLOAD = case(
    (_c.template.is_(None), _c.payload), else_=fill_template(templates.c.text, *_ARGUMENTS, _c.payload)
)
"""The published text of a row of `WITH_TEMPLATES`."""


@lru_cache(maxsize=2**15)
def _template(start: str, between: tuple[str, ...], end: tuple[str, ...]) -> tuple[int, str]:
    *before, rest = (part.replace("%", "%%") for part in between)
    body = "".join(f'{part}":%s' for part in before) + "%s" * (len(VALUES) - len(before)) + rest
    text = f'{start}%s{body},"seq":%s{"%s".join(end)}%s}}'
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest(), signed=True), text


def split(
    payload: str, seq: int, t: float | None, uptime: float | None
) -> tuple[int, str, tuple[str | None, ...]] | None:
    """The template's digest and text, and the columns `payload`, `minute` and `VALUES`."""
    if len(payload) > _LONGEST or not (start := _START.match(payload)):
        return None
    if not (end := _END.fullmatch(payload, max(payload.rfind(',"seq":'), start.end()))):
        return None
    said_seq, hour, minute, zone, said_uptime, late, age = end.groups()
    if (said_seq, float(start[2]), float(said_uptime)) != (str(seq), t, uptime):
        return None
    parts = _VALUE.split(payload[start.end() : end.start()], len(VALUES))
    if len(parts) > 2 * len(VALUES) and (more := _UP_TO_LAST_VALUE.match(parts[-1])):
        parts[-2:] = parts[-2] + more[0], parts[-1][more.end() :]
    values = parts[1::2]
    digest, text = _template(start[1], tuple(parts[::2]), (hour, zone, late))
    return digest, text, (age, minute, *values, *_NONE[len(values) :])
