"""Finds out which part of a plant has failed.

`fit` makes a `Plant` from healthy logs, `Plant.replay` diagnoses a log, and a `Diagnoser` takes one sample at a time.

A *log* is a path, a pandas or Polars frame, a NumPy array (structured, or with one column per signal, counted from 1),
or a dict of columns. A frame's time is its `time` column, or its index. Any further keyword is the command's flag of
that name, so `late_u=True` is `--late-u`. Long work lets other threads run, and stops on Ctrl-C.
"""

from __future__ import annotations

import html
import json
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Union

from . import _logs, _native
from ._native import Error

__all__ = ["Diagnoser", "Error", "Plant", "Result", "Verdict", "fit"]
__version__: str = _native.VERSION

Path = Union[str, "os.PathLike[str]"]
Names = Union[str, Sequence[Union[str, int]]]

# A plant's FMU runs in a process of its own, in the FMU's folder, from which nothing may be imported.
_HOME = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
_START = f"import sys; sys.path.append({_HOME!r}); from zonodiag.__main__ import main; sys.exit(main())"
_native.set_command(sys.executable or "python3", ["-I", "-S", "-B", "-c", _START])


def _framed(page: str) -> str:
    """A whole page within a notebook's, whose styles it leaves alone."""
    return f'<iframe srcdoc="{html.escape(page)}" sandbox style="width: 100%; height: 44em; border: 0"></iframe>'


class Result:
    """A replayed log. It prints as the command's words, and shows as the report in a notebook."""

    verdict: dict[str, Any]
    """The object of `replay --json`."""
    report: str
    """The HTML page of `replay --report`."""

    def __init__(self, replay: _native.Replay, prefers_polars: bool) -> None:
        self._replay, self._prefers_polars = replay, prefers_polars
        self.verdict, self.report = json.loads(replay.json), replay.page

    @cached_property
    def table(self) -> Any:
        """The rows of `replay --csv`: a Polars frame if the log was one, else a pandas frame or a dict of arrays.

        The first use replays the log again, so a log that is a file must not have changed.
        """
        return _logs.frame(self._replay.columns(), self._prefers_polars)

    def __str__(self) -> str:
        return self._replay.text

    def __repr__(self) -> str:
        return f"<Result, {self.verdict['state']}: {self.verdict['sentence']}>"

    def _repr_html_(self) -> str:
        return _framed(self.report)


class Plant:
    """A plant file: a model of the healthy plant, its bounds and its faults. It never changes, and can be pickled."""

    findings: Sequence[str] = ()
    """What `fit` or `teach` had to say, if one of them has just made it."""
    report: str | None = None
    """The HTML page of `fit --report`, likewise."""

    def __init__(self, text: str) -> None:
        """Reads the text of a plant file."""
        self._plant = _native.Plant(text)

    @classmethod
    def _of(cls, plant: _native.Plant, findings: Sequence[str] = (), report: str | None = None) -> Plant:
        made = cls.__new__(cls)
        made._plant, made.findings, made.report = plant, findings, report
        return made

    @classmethod
    def load(cls, path: Path) -> Plant:
        """Reads a plant file."""
        return cls._of(_native.Plant.load(os.fspath(path)))

    @property
    def text(self) -> str:
        """The plant file's text."""
        return self._plant.text

    @property
    def name(self) -> str:
        """The plant's name."""
        return self._plant.name

    @property
    def sample_time(self) -> float:
        """The seconds between samples."""
        return self._plant.sample_time

    @property
    def parts(self) -> list[str]:
        """The names of the parts that can be named as faulty."""
        return self._plant.parts

    def save(self, path: Path) -> None:
        """Writes the plant file. Another plant file of that name is kept as a backup, with a warning."""
        if backup := self._plant.save(os.fspath(path)):
            warnings.warn(backup, stacklevel=2)

    def build(self, path: Path) -> None:
        """Writes the diagnoser as an FMU."""
        self._plant.build(os.fspath(path))

    def replay(self, log: Any, *, restart: Any = (), interpolate: bool = False, **flags: Any) -> Result:
        """Diagnoses a log, or a list of logs that lie side by side.

        `restart` gives the time of a repair, or a list of them, in seconds from the first row or as a date and time.
        """
        options = _logs.flags({"restart": restart, "interpolate": interpolate or None, **flags})
        return Result(self._plant.replay(_logs.given(log), options), _logs.is_from("polars", log, "DataFrame"))

    def teach(
        self,
        log: Any,
        name: str,
        *,
        since: float | None = None,
        until: float | None = None,
        part: str | None = None,
        **flags: Any,
    ) -> Plant:
        """A new plant that also knows the fault which this log shows, by this `name`.

        `since` and `until` say when the log shows it, in seconds from the first row. It belongs to the part `name`,
        unless `part` says otherwise. A name that exists gains a further example.
        """
        options = _logs.flags({"name": name, "from": since, "to": until, "part": part, **flags})
        return self._of(*self._plant.teach(_logs.given(log), options))

    def __reduce__(self) -> tuple[Any, ...]:
        return Plant, (self.text,), {"findings": self.findings, "report": self.report}

    def __repr__(self) -> str:
        return f"<Plant {self.name}, with the parts {', '.join(self.parts)}>"

    def _repr_html_(self) -> str | None:
        return _framed(self.report) if self.report else None


def fit(
    logs: Any,
    *,
    sample_time: float,
    u: Names = (),
    y: Names = (),
    measured: Names = (),
    name: str = "plant",
    **flags: Any,
) -> Plant:
    """Makes a plant from a healthy log, from a list of them, or from the path of the plant's FMU.

    `u` names the commands, `y` the readings, and `measured` the inputs that are only read. A `sample_time` of a tenth
    to a fiftieth of the plant's rise time suits most plants. An FMU takes further flags, such as
    `min=0, max=2, noise=0.01, fault={"leak": (0.1, 0.5)}`.
    """
    options = _logs.flags({"sample_time": sample_time, "u": u, "y": y, "measured": measured, **flags})
    return Plant._of(*_native.fit(name, _logs.given(logs), options))


@dataclass(frozen=True)
class Verdict:
    """What a diagnoser says after a sample. What is likely rests on evidence, and promises nothing."""

    state: str
    """`healthy`, `warning` or `fault`."""
    warning: bool
    """Whether the evidence says that the plant is not healthy."""
    fault_detected: bool
    """Whether the healthy mode is excluded."""
    likely_part: str | None
    """The part of the latest likely fault, which the next three describe."""
    likely_kind: str | None
    likely_size: float | None
    likely_onset: float | None
    """In seconds from the first sample."""
    likely_parts: list[str]
    """Every part that is likely now."""
    faulty_part: str | None
    """The part that is proven faulty, while the plant stays within its bounds."""
    weights: dict[str, float]
    """Each part's share of the evidence."""
    input: list[float]
    """The designed test input."""
    events: list[dict[str, Any]]
    """What this sample has brought, as in `replay --json`."""


class Diagnoser:
    """Takes one sample at a time, at the plant's sample time. It can be pickled, and then goes on where it was."""

    def __init__(self, plant: Plant) -> None:
        self.__setstate__((plant, None))

    def step(self, y: Iterable[float | None], u: Iterable[float] | None = None, *, excite: bool = True) -> Verdict:
        """Takes the readings `y`, with None or NaN for one that is missing.

        `u` is the whole command from now on, with the measured inputs, unless the plant file says
        `applied_input = "past"`. Leave it out if the plant gets the test input and nothing else. With `excite=False`,
        that input rests.
        """
        readings = [float("nan") if reading is None else reading for reading in y]
        said = self._diagnoser.step(readings, None if u is None else list(u), excite)
        said.update(weights=dict(said["weights"]), events=[json.loads(event) for event in said["events"]])
        return Verdict(**said)

    def restart(self) -> None:
        """Starts afresh at the next sample, after a repair."""
        self._diagnoser.restart()

    def __getstate__(self) -> tuple[Plant, bytes]:
        return self.plant, self._diagnoser.save()

    def __setstate__(self, state: tuple[Plant, bytes | None]) -> None:
        self.plant, self._diagnoser = state[0], _native.Diagnoser(state[0]._plant, state[1])
