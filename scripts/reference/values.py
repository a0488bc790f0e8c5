"""Says in words which values a field takes."""

import json

from msgspec import inspect as types

from scripts.reference.markdown import listed

_PLAIN = {
    types.BoolType: "boolean",
    types.StrType: "string",
    types.IntType: "integer",
    types.FloatType: "number",
    types.CustomType: "path",
    types.DictType: "object",
    types.StructType: "object",
}


def _limits(kind: types.IntType | types.FloatType) -> str:
    lower = f" above {kind.gt:g}" if kind.gt is not None else "" if kind.ge is None else f" from {kind.ge:,g}"
    return lower + ("" if kind.le is None else f" {'and up ' * (kind.ge is None)}to {kind.le:,.12g}")


def in_words(kind: types.Type, with_null: bool = True) -> str:
    match kind:
        case types.UnionType():
            words = [in_words(each) for each in kind.types if not isinstance(each, types.NoneType)]
            text = listed(dict.fromkeys(words), "or")
            return f"{text} or null" if with_null and kind.includes_none else text
        case types.LiteralType():
            return listed((f"`{json.dumps(each)}`" for each in kind.values), "or")
        case types.VarTupleType(item_type=item) | types.ListType(item_type=item):
            if isinstance(item, types.UnionType):
                return f"list of {kind.min_length} to {kind.max_length} tables"
            first, of, rest = in_words(item).partition(" of ")
            return f"list of {first}{'s' * (not isinstance(item, types.LiteralType))}{of}{rest}"
        case types.IntType() | types.FloatType():
            return _PLAIN[type(kind)] + _limits(kind)
        case types.StrType(max_length=int(most)):
            return f"string of up to {most} characters"
    return _PLAIN[type(kind)]


def fields_of(shape: type) -> tuple[types.Field, ...]:
    described = types.type_info(shape)
    assert isinstance(described, types.StructType)
    return described.fields
