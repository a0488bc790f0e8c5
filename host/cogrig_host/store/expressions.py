"""SQL expressions that several queries share, and the few that SQLite and PostgreSQL spell differently."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sqlalchemy import Boolean, ColumnElement, Double, Table, Text, and_, literal_column, true
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

# PostgreSQL fails a whole query on one \u0000, half a surrogate pair, deep nesting or a huge number.
POSTGRESQL_FUNCTIONS = (
    r"""CREATE OR REPLACE FUNCTION cogrig_json(text) RETURNS json LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT CAST(CASE WHEN octet_length($1) > 4000 AND length($1) - length(translate($1, '[{', '')) > 2000
        THEN NULL WHEN strpos($1, '\u') = 0 THEN $1 ELSE regexp_replace(replace($1, '\\', '\u005c'),
        '\\u0000|\\ud[89ab]..(?!\\ud[c-f])|(?<!\\ud[89ab]..)\\ud[c-f]..', '\\ufffd', 'gi') END AS json) $$""",
    r"""CREATE OR REPLACE FUNCTION cogrig_number(json) RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
    AS $$ SELECT CASE WHEN json_typeof($1) = 'number' AND length($1::text) <= 40
        AND $1::text !~ '[eE][-+]?[0-9]{3}' THEN $1::text::float8 END $$""",
    """CREATE OR REPLACE FUNCTION cogrig_text(json) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
    AS $$ SELECT CASE WHEN json_typeof($1) = 'string' THEN $1 #>> '{}' END $$""",
)


def _function(name: str, result: Any, **spellings: str) -> Callable[..., ColumnElement[Any]]:
    """A string among its arguments is the name of a JSON field, and comes from this program's code."""
    element = type(name, (FunctionElement,), {"name": name, "type": result, "inherit_cache": True})

    @compiles(element)
    def spell(call: FunctionElement[Any], compiler: SQLCompiler, **options: Any) -> str:
        arguments = [compiler.process(each, **options) for each in call.clauses]
        spelling = spellings.get(compiler.dialect.name, spellings["sqlite"])
        return spelling.format(*arguments, all=", ".join(arguments))

    def build(*arguments: ColumnElement[Any] | str) -> ColumnElement[Any]:
        assert all(each.isidentifier() for each in arguments if isinstance(each, str))
        built: ColumnElement[Any] = element(
            *(literal_column(a) if isinstance(a, str) else a for a in arguments)
        )
        return built

    return build


def _of_valid(expression: str) -> str:
    """SQLite fails a whole query on one document that is nested too deeply. This also evaluates it once."""
    return f"(SELECT {expression} FROM (SELECT {{0}} AS d) WHERE json_valid(d))"


_FIELD, _TYPE = "json_extract(d, '$.{1}')", "json_type(d, '$.{1}')"
json_document = _function("json_document", Text(), sqlite=_of_valid("d"), postgresql="cogrig_json({0})")
# Each of these three is NULL unless the field has that type.
json_text = _function(
    "json_text",
    Text(),
    # Half a surrogate pair would come out as invalid UTF-8. GLOB takes it for U+FFFD.
    sqlite=_of_valid(f"CASE WHEN {_TYPE} = 'text' AND {_FIELD} NOT GLOB '*\ufffd*' THEN {_FIELD} END"),
    postgresql="cogrig_text(cogrig_json({0}) -> '{1}')",
)
json_number = _function(
    "json_number",
    Double(),
    sqlite=_of_valid(
        f"CASE WHEN {_TYPE} IN ('integer', 'real') AND {_FIELD} BETWEEN -1e100 AND 1e100 "
        f"THEN {_FIELD} + 0.0 END"
    ),
    postgresql="cogrig_number(cogrig_json({0}) -> '{1}')",
)
json_boolean = _function(
    "json_boolean",
    Boolean(),
    sqlite=_of_valid(f"CASE {_TYPE} WHEN 'true' THEN 1 WHEN 'false' THEN 0 END"),
    postgresql="CASE (cogrig_json({0}) -> '{1}')::text WHEN 'true' THEN true WHEN 'false' THEN false END",
)
fill_template = _function("fill_template", Text(), sqlite="printf({all})", postgresql="format({all})")
decimal_text = _function(
    "decimal_text", Text(), sqlite="printf('%.13g', {0})", postgresql="CAST({0} AS numeric)"
)
whole_part = _function("whole_part", Double(), sqlite="CAST({0} AS INTEGER)", postgresql="trunc({0})")
_FROM_1970_TO_9999 = "CASE WHEN {0} BETWEEN 0 AND 253402300799 THEN "
timestamp = _function(
    "timestamp",
    Text(),
    sqlite=_FROM_1970_TO_9999 + "strftime('%Y-%m-%dT%H:%M:%fZ', {0}, 'unixepoch') END",
    postgresql=_FROM_1970_TO_9999 + "to_timestamp({0}) END",
)


def matching(table: Table, **values: str | None) -> ColumnElement[bool]:
    """Each of those columns has that value. None matches any."""
    return and_(true(), *(table.c[name] == value for name, value in values.items() if value is not None))
