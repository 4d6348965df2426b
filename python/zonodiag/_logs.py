"""Frames, arrays and keywords in the forms that the compiled part takes. None of their libraries is required."""

from __future__ import annotations

import os
import re
import sys
from array import array
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, Union

from ._native import Error

# Whether eight bytes are a stamp or a number, with those bytes; or texts.
Cells = Union[tuple[bool, bytes], list[str]]
Given = Union[tuple[str, list[tuple[str, Cells]]], str]

TIME = re.compile(r"(t|time|timestamp|date|datetime)(\b|_(s|ms|min|h)$)", re.IGNORECASE)


def is_from(library: str, value: object, *kinds: str) -> bool:
    """Whether `value` is of one of these classes of a library that need not be installed."""
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, kind) for kind in kinds))


def plain_cells(values: Iterable[Any]) -> Cells:
    values = list(values)
    if all(value is None or isinstance(value, Real) for value in values):
        return False, array("d", [float("nan") if value is None else value for value in values]).tobytes()
    return ["" if value is None or value != value else str(value) for value in values]


def cells(column: Any) -> Cells:
    if is_from("pandas", column, "Series", "Index"):
        if column.dtype.kind in "biuf":
            column = column.to_numpy("float64", na_value=float("nan"))
        elif not is_from("numpy", column.dtype, "dtype") or column.dtype.kind == "O":
            return plain_cells(column.to_numpy(object, na_value=None))
        else:
            column = column.to_numpy()
    elif is_from("polars", column, "Series"):
        if getattr(column.dtype, "time_zone", None) or not (column.dtype.is_numeric() or column.dtype.is_temporal()):
            return plain_cells(column)
        column = (column.cast(float) if column.dtype.is_numeric() else column).to_numpy()
    if not is_from("numpy", column, "ndarray") or column.dtype.kind not in "biufmM":
        return plain_cells(column)
    if column.dtype.kind == "M":
        return True, column.astype("datetime64[ns]").tobytes()
    if column.dtype.kind == "m":
        column = column / sys.modules["numpy"].timedelta64(1, "s")
    return False, column.astype("float64").tobytes()


def clock(frame: Any) -> list[tuple[str, Any]]:
    """A pandas frame's index as a column, unless a column has the time or the index only counts the rows."""
    index, names = frame.index, [str(name) for name in frame.columns]
    if index.nlevels > 1:
        return [(str(name or "time"), index.get_level_values(level)) for level, name in enumerate(index.names)]
    if "time" in map(str.lower, names):
        return []
    if index.dtype.kind not in "mM" and index.name is None:
        has_time = any(map(TIME.match, names)) or any(kind.kind in "mM" for kind in frame.dtypes)
        if has_time or (index.dtype.kind in "iu" and (index[1:] - index[:-1] == 1).all()):
            return []
    return [(str(index.name) if TIME.match(str(index.name)) and index.dtype.kind != "m" else "time", index)]


def columns(log: Any) -> Iterable[tuple[Any, Any]]:
    if is_from("pandas", log, "DataFrame"):
        return [*clock(log), *log.items()]
    if is_from("polars", log, "DataFrame"):
        return [(column.name, column) for column in log]
    if is_from("numpy", log, "ndarray") and log.dtype.names:
        return [(name, log[name]) for name in log.dtype.names]
    if is_from("numpy", log, "ndarray") and log.ndim == 2:
        return [(f"column {number}", column) for number, column in enumerate(log.T, 1)]
    if isinstance(log, Mapping):
        return log.items()
    raise Error(
        f"a log is a path, a data frame, a 2-D or structured array, or a dict of columns, not a {type(log).__name__}"
    )


def given(logs: Any) -> list[Given]:
    """One log, or a list of them."""
    every = logs if isinstance(logs, (list, tuple)) else [logs]

    def one(number: int, log: Any) -> Given:
        if isinstance(log, (str, os.PathLike)):
            return os.fspath(log)
        return f"frame {number}" if len(every) > 1 else "the frame", [
            (str(name), cells(column)) for name, column in columns(log)
        ]

    return [one(number, log) for number, log in enumerate(every, 1)]


def flags(options: Mapping[str, Any]) -> list[str]:
    """Keywords as the command's flags. A list repeats its flag, and a dict gives `KEY=VALUE` or `KEY=LOW..HIGH`."""
    words = []
    for name, value in options.items():
        if isinstance(value, Mapping):
            value = [
                f"{key}={'..'.join(map(str, to)) if isinstance(to, (list, tuple)) else to}" for key, to in value.items()
            ]
        flag = "--" + name.replace("_", "-")
        for one in value if isinstance(value, Iterable) and not isinstance(value, str) else [value]:
            if one is not None:
                words.append(flag if one is True else f"{flag}={'false' if one is False else one}")
    return words


def frame(packed: list[tuple[str, bool, bytearray]], prefers_polars: bool) -> Any:
    """Columns of doubles as a frame of whichever library is installed, or else as a dict of arrays."""
    for library in ["polars", "pandas"][:: 1 if prefers_polars else -1]:
        try:
            numpy, make = __import__("numpy"), __import__(library).DataFrame
        except ImportError:
            continue
        typed = {
            name: numpy.frombuffer(cells).astype(int if is_whole else float, copy=False)
            for name, is_whole, cells in packed
        }
        return make(typed, nan_to_null=True) if library == "polars" else make(typed)
    return {name: array("d", cells) for name, _, cells in packed}
