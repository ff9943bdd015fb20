"""Ids as users spell them: 7, 7.0, "7" and "007" are one id, unless that would merge two."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from mosher_geo.model.arrays import IntArray

UNKNOWN = -1
AMBIGUOUS = -2

_WHOLE_NUMBER = re.compile(r"([+-]?)0*([0-9]+)(?:[.,]0*)?")
_EXPONENT = re.compile(r"[0-9](\.[0-9]{1,14})?[eE]\+(0[0-9]|1[0-4])")  # R writes 100000 as 1e+05
_GROUP_GAP = re.compile("(?<=[0-9])[\u00a0\u202f](?=[0-9]{3})")  # a French spreadsheet's 1 001


def id_text(value: object) -> str:
    """An id as it would be typed. A float that holds a whole number loses its ``.0``."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).strip()


def id_key(value: object) -> str:
    """What an id's spellings have in common."""
    text = id_text(value)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _GROUP_GAP.sub("", text))
    if _EXPONENT.fullmatch(text):
        text = id_text(float(text))
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1].strip("+") + number[2] if number else " ".join(text.casefold().split())


def match_ids(wanted: Iterable[object], known: Iterable[object]) -> IntArray:
    """The position in `known` of each wanted id, or UNKNOWN, or AMBIGUOUS.

    The same spelling always matches. Another spelling matches only where a single known id has
    that key. `known` holds each id once.
    """
    wanted_ids, known_ids = _as_index(wanted), _as_index(known)
    if wanted_ids.dtype.kind in "iu" and known_ids.dtype.kind in "iu":
        return np.asarray(known_ids.get_indexer(wanted_ids), dtype=np.int64)
    codes, distinct = pd.factorize(wanted_ids, use_na_sentinel=False)
    by_text = {id_text(value): position for position, value in enumerate(known_ids.tolist())}
    found = np.array([by_text.get(id_text(v), UNKNOWN) for v in distinct.tolist()], dtype=np.int64)
    missed = np.flatnonzero(found == UNKNOWN)
    if len(missed):
        keys = [id_key(text) for text in by_text]
        uses = Counter(keys)
        by_key = {
            key: position if uses[key] == 1 else AMBIGUOUS
            for key, position in zip(keys, by_text.values(), strict=True)
        }
        found[missed] = [by_key.get(id_key(value), UNKNOWN) for value in distinct[missed]]
    return np.asarray(found[codes])


def _as_index(ids: Iterable[object]) -> pd.Index:
    return pd.Index(ids if isinstance(ids, pd.Index | pd.Series | np.ndarray) else list(ids))
