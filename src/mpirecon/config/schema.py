"""The config's schema: reading values as people type them, defaults, and plain-word errors."""

import copy
import difflib
import math
import unicodedata
from collections.abc import Iterable, Iterator
from functools import cache
from typing import TYPE_CHECKING, Any

from mpirecon.methods.table import METHODS
from mpirecon.runtime.bundle import bundled_yaml
from mpirecon.runtime.errors import InputError

if TYPE_CHECKING:
    from jsonschema import ValidationError

Schema = dict[str, Any]
DRIFTS = (
    "field_mismatch", "static_change_mt", "delay_ns", "gain_change", "particle_change",
    "relaxation_change_us",
)  # fmt: skip
SIMULATED = tuple(f"simulation.{key}" for key in ("seed", "noise", "measured_share", *DRIFTS))
SWEEPABLE = (
    *SIMULATED, "band_hz", "channels", "background", "seed", "rsvd.p", "rsvd.q", "sweeps", "omega",
)  # fmt: skip
_KINDS = {
    "integer": "a whole number",
    "number": "a number such as 0.001 or 1e-3",
    "string": "text",
    "array": "a list such as [a, b]",
    "object": "a mapping of `key: value` lines",
}
_BOUNDS = {
    "minimum": "must be at least {}",
    "maximum": "must be at most {}",
    "exclusiveMinimum": "must be greater than {}",
    "exclusiveMaximum": "must be less than {}",
    "minItems": "must have at least {} value(s)",
    "maxItems": "must have at most {} value(s)",
    "minLength": "must not be empty",
    "minProperties": "must not be empty",
    "uniqueItems": "must not name a value twice",
    "pattern": "must match {}",
}


@cache
def schema(custom_methods: tuple[str, ...] = ()) -> Schema:
    """The schema file, completed with what other tables already say."""
    root: Schema = bundled_yaml("workflow/schemas/config.schema.yaml")
    keys = root["properties"]
    keys["methods"]["items"]["enum"] = [*METHODS, *custom_methods]
    keys["measurements"]["items"]["properties"]["series"]["properties"]["method"]["enum"] = [
        *(name for name, method in METHODS.items() if not method.solves_path),
        *custom_methods,
    ]
    described = dict(entries(root))
    keys["vary"]["properties"] = {
        key: {"type": "array", "minItems": 1, "uniqueItems": True, "items": described[key]}
        for key in SWEEPABLE
    }
    return root


def entries(node: Schema, prefix: str = "") -> Iterator[tuple[str, Schema]]:
    """Each described key, with dots between its levels."""
    for key, child in node.get("items", node).get("properties", {}).items():
        if "description" in child:
            yield prefix + key, child
            yield from entries(child, f"{prefix}{key}.")


def _kinds(node: Schema) -> list[str]:
    kinds = node.get("type", [])
    return [kinds] if isinstance(kinds, str) else list(kinds)


def _typed_scalar(value: Any, node: Schema) -> Any:
    kinds = _kinds(node)
    numeric = "number" in kinds or "integer" in kinds
    if isinstance(value, bool | dict | list) or value is None:
        return value
    if not numeric:  # YAML reads a name such as 2026 or 2026-01-31 as something else.
        text = str(value).strip()
        if "enum" in node:
            return text if text in node["enum"] else unicodedata.normalize("NFKC", text).lower()
        return text if "string" in kinds else value
    if not isinstance(value, int):
        try:
            number = float(int(value, 0) if str(value).startswith(("0x", "0b")) else value)
        except (TypeError, ValueError):
            return str(value).strip().lower()
        if not math.isfinite(number):
            return str(value)
        value = int(number) if number.is_integer() and abs(number) < 2**53 else number
    return value


def as_typed(value: Any, node: Schema) -> Any:
    """The value that the user meant: `1e-3`, `rSVD1`, one value for a list, an empty key."""
    if _kinds(node) == ["array"] or ("array" in _kinds(node) and isinstance(value, list | tuple)):
        values = list(value) if isinstance(value, list | tuple) else [value]
        nested = "array" in _kinds(node["items"])
        if nested and values and not any(isinstance(each, list | tuple) for each in values):
            values = [values]
        return [as_typed(each, node["items"]) for each in values]
    if "object" in _kinds(node) and isinstance(value, dict):
        known, others = node.get("properties", {}), node.get("additionalProperties") or {}
        named = {str(key).strip("\ufeff \xa0"): each for key, each in value.items()}
        return {
            key: each if each is None else as_typed(each, known.get(key, others))
            for key, each in named.items()
            if each is not None or key not in known
        }
    return _typed_scalar(value, node)


def with_defaults(value: Any, node: Schema) -> Any:
    if isinstance(value, list):
        return [with_defaults(each, node["items"]) for each in value]
    if not isinstance(value, dict) or "properties" not in node:
        return value
    return {
        key: with_defaults(value.get(key, copy.deepcopy(child.get("default"))), child)
        for key, child in node["properties"].items()
        if key in value or "default" in child
    }


def nearest_word(word: str, known: Iterable[str]) -> str:
    return difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0)[0]


def _explain(error: "ValidationError") -> Iterator[str]:
    steps = [f"[{s + 1}]" if isinstance(s, int) else f".{s}" for s in error.absolute_path]
    key, rule, limit = "".join(steps).lstrip("."), str(error.validator), error.validator_value
    found: Any = error.instance
    node: Any = error.schema
    if rule == "additionalProperties":
        for name in sorted(set(found) - set(node["properties"])):
            elsewhere = [full for full, _ in entries(schema()) if full.endswith(f".{name}")]
            near = elsewhere[0] if elsewhere and not key else nearest_word(name, node["properties"])
            yield f"{key}{'.' * bool(key)}{name}: unknown key. The nearest known key is {near}."
    elif rule == "enum":
        near, choices = (
            nearest_word(str(found), map(str, node["enum"])),
            ", ".join(map(str, node["enum"])),
        )
        yield f"{key}: {found!r} is unknown. Did you mean {near}? The choices are {choices}."
    elif rule == "type":
        yield f"{key or 'the config'}: must be {_KINDS[_kinds(node)[0]]}, not {found!r}."
    elif rule == "pattern" and limit == "^auto$":
        yield f"{key}: must be a whole number or auto, not {found!r}."
    elif rule == "pattern" and key.startswith(("custom_methods.", "prior")):
        yield f"{key}: must be FILE:FUNCTION, such as mine.py:solve, not {found!r}."
    elif rule in _BOUNDS:
        yield f"{key}: {_BOUNDS[rule].format(limit)}, but is {found!r}."
    else:
        yield f"{key}: {error.message}. Add it."


def validate(config: Any, node: Schema) -> None:
    from jsonschema import Draft202012Validator

    errors = Draft202012Validator(node).iter_errors(config)
    if problems := [line for error in errors for line in _explain(error)]:
        raise InputError("\n".join(problems))
