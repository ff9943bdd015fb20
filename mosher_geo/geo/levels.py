"""Which lines are bridges and tunnels, from the columns that usually say so."""

import re

import numpy as np
import pandas as pd

from mosher_geo.model.arrays import BoolArray, FloatArray

_NO = r"|no|n|false|f|0|0\.0|none|nan|null"
_STRUCTURES = {"bridge": "bridge|flyover|viaduct|overpass", "tunnel": "tunnel|underpass"}
_NAMES = {
    "bridge": "(?:is)?bridge|flyover|viaduct",
    "tunnel": "(?:is)?tunnel",
    "structure": "structure|struct(ure)?type|brunnel",
    "level": "layer|level|zlevel|zlev",
    "from": "(f|from|start)(zlev|zlevel|elev|level)|startgrade.*",
    "to": "(t|to|end)(zlev|zlevel|elev|level)|endgrade.*",
}
_TAGS = {"bridge": "bridge", "tunnel": "tunnel", "level": "layer"}  # OpenStreetMap's


def road_levels(attributes: pd.DataFrame) -> FloatArray:
    """[line, end]: 0 on the ground, above it on a bridge, below it in a tunnel."""
    column = _column(attributes, "level")
    level = _numbers(column)
    if str(column.name).lower() == "level" and (level > 0).all():  # a rank of roads
        level = np.zeros(len(level))
    for role, usual in (("bridge", 1), ("tunnel", -1)):
        says_yes = ~_holds(_column(attributes, role), _NO)
        says_yes |= _holds(_column(attributes, "structure"), f".*({_STRUCTURES[role]}).*")
        level = np.where(says_yes & (level == 0), usual, level)
    ends = np.column_stack([_numbers(_column(attributes, end)) for end in ("from", "to")])
    return np.asarray(ends if ends.any() else np.column_stack([level, level]))


def _column(attributes: pd.DataFrame, role: str) -> pd.Series:
    for position, name in enumerate(attributes.columns):
        if re.fullmatch(_NAMES[role], re.sub(r"[\W_]", "", str(name).lower())):
            return attributes.iloc[:, position]
    if "other_tags" in attributes and role in _TAGS:
        tag = f'"{_TAGS[role]}"=>"([^"]*)"'
        return attributes["other_tags"].astype(str).str.extract(tag, expand=False)
    return pd.Series(np.zeros(len(attributes), dtype=np.int8))


def _holds(values: pd.Series, pattern: str) -> BoolArray:
    codes, cells = pd.factorize(values if values.dtype != object else values.astype("string"))
    texts = [*(str(cell).strip().lower() for cell in cells), ""]
    return np.asarray(np.array([bool(re.fullmatch(pattern, text)) for text in texts])[codes])


def _numbers(values: pd.Series) -> FloatArray:
    is_number = pd.api.types.is_numeric_dtype(values)
    numbers = values if is_number else pd.to_numeric(values.astype(str), errors="coerce")
    return np.asarray(np.nan_to_num(numbers.to_numpy(dtype=float, na_value=np.nan), posinf=0))
