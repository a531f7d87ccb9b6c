"""`cosim live`: poll, step, record and write back, for as long as it is left to run."""

import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cosim.live import storage
from cosim.live.connection import Connection, Unreachable
from cosim.live.engine import DOUBT, LONGEST_GAP, Engine
from cosim.live.pacing import Pace, Pacer
from cosim.live.samples import HEARTBEAT, Poll, Quality
from cosim.live.setting import Setting
from cosim.live.storage import NEW_FOLDER, Storage
from cosim.places import within
from cosim.scenario.amounts import duration
from cosim.scenario.loading import Scenario
from cosim.scenario.sources import Sources
from cosim.units import Amount
from pyest.errors import InputError

log = logging.getLogger("cosim")

Show = Callable[["Service", Sequence[float]], None]

_PATIENCE = 10.0  # seconds for a server that is starting
_SAVE_EVERY = 5.0  # seconds, or more if that would take over a twentieth of the time
_REPEAT_AFTER = 60.0  # seconds before the terminal shows the same kind of warning again


def live(
    scenario: Scenario, out: Path, *, dry_run: bool, stop: Amount | None, compiler: str, in_process: bool, show: Show
) -> None:
    """Until it is interrupted, or for `stop` more of the plant's time."""
    seconds = math.inf if stop is None else duration("--stop", stop)
    with storage.opened(out) as folder, Sources(scenario.path.parent, compiler) as sources:
        with within(scenario.label):
            setting = Setting(scenario, sources, in_process=in_process)
            setting.check()
            connection = Connection(setting.keys, sources.folder, setting.tags, dry_run=dry_run)
        service = Service(setting, folder, connection)
        with connection:
            with within(scenario.label):
                service.connect()
            service.run(seconds, show)


class Service:
    """It takes up the folder's saved state, if there is one."""

    engine: Engine

    def __init__(self, setting: Setting, folder: Storage, connection: Connection) -> None:
        self.setting, self._folder, self._connection = setting, folder, connection
        self._reader, self._identity = setting.reader(), setting.identity()
        self._pacer = Pacer(setting.sample, Pace(), None)
        self._first_inputs: dict[str, float] | None = None
        self._has_begun = False
        self._troubles: Mapping[str, str] = {}
        self._warned: dict[str, float] = {}
        self._next_save = 0.0
        if saved := folder.saved_state():
            self._resume(saved)

    def connect(self) -> None:
        """A run that has begun goes on without its server. A new one cannot, as its nodes are still to be checked."""
        try:
            self._connection.connect(0 if self._has_begun else _PATIENCE)
        except Unreachable as error:
            if not self._has_begun:
                raise
            self._event(f"{error} Predicting until it is back.")
        else:
            for name in (name for name in self.setting.offered if name not in self._connection.names):
                what = "is not measured" if name in self.setting.sensors else "is held at the scenario's first value"
                log.warning(f"{name} has no node under live.read, so it {what}.")

    def run(self, seconds: float, show: Show) -> None:
        end, is_running = math.inf, False
        if not self._has_begun:  # so that the first sample need not wait for it, unless an input changes meanwhile
            self._build(self.setting.reader().sample_of(0, self._connection.poll()).inputs)
        try:
            while self._pacer.last is None or self._pacer.last < end:
                before = self._pacer.last
                self._pacer.wait()
                poll = self._connection.poll()
                if poll is None and not self._has_begun:
                    self.connect()
                elif (index := self._pacer.take(poll.simulated if poll else None)) is not None:
                    row = self._take(index, poll)
                    if not is_running:
                        end, is_running = index + seconds / self.setting.sample - 1e-6, True
                        self._event("Started." if before is None else "Resumed from the saved state.", quiet=True)
                    elif before is not None and index > before + 1:
                        skipped = "a sample" if index == before + 2 else f"{index - before - 1:,} samples"
                        self._event(f"Skipped {skipped}, as a step was late or the clock jumped.", "late")
                    show(self, row)
        finally:
            if is_running:
                self._event("Stopped.", quiet=True)

    def _build(self, first_inputs: Mapping[str, float]) -> None:
        if first_inputs != self._first_inputs:
            self.engine, self._first_inputs = self.setting.engine(first_inputs), dict(first_inputs)

    def _take(self, index: int, poll: Poll | None) -> list[float]:
        sample = self._reader.sample_of(index, poll)
        if not self._has_begun:
            self._build(sample.inputs)
            self._save()
            self._has_begun = True
        if self.engine.last is not None and index - self.engine.last > LONGEST_GAP:
            self._event(f"After more than {LONGEST_GAP:,} samples without a row, the estimators start afresh.")
        row = self.engine.step(sample)
        self._folder.add_row(self.engine.columns, row)
        self._connection.write(self._to_write(row, index))
        while not self._connection.events.empty():
            self._event(text := self._connection.events.get(), text.partition(" after ")[0])
        self._note_changes({**(sample.troubles if poll else self._of_signals()), **self.engine.troubles})
        if time.monotonic() >= self._next_save:
            self._save()
        return row

    def _to_write(self, row: Sequence[float], index: int) -> dict[str, tuple[float, Quality]]:
        engine, found = self.engine, {}
        values = dict(zip(engine.columns, row, strict=True)) | {HEARTBEAT: index}
        for column in self.setting.keys.write:
            is_judged = column in engine.owners and engine.variables[column].name != DOUBT
            found[column] = values[column], engine.qualities[engine.owners[column]] if is_judged else Quality.GOOD
        return found

    def _of_signals(self) -> dict[str, str]:
        """What was wrong with them before an outage, which has one event of its own."""
        return {
            name: why for name, why in self._troubles.items() if name in (*self.engine.sensors, *self.engine.inputs)
        }

    def _note_changes(self, troubles: Mapping[str, str]) -> None:
        for name in self._troubles.keys() - troubles.keys():
            self._event(f"{name} is in order again.", quiet=True)
        for name, why in troubles.items():
            if self._troubles.get(name) != why:
                self._event(f"{name}: {why}.", name)
        self._troubles = troubles

    def _event(self, text: str, kind: str = "", *, quiet: bool = False) -> None:
        """events.csv gets each one, and the terminal one of a kind now and then."""
        self._folder.add_event(self.setting.layout.time_of(self._pacer.last or 0), text)
        if not quiet and time.monotonic() >= self._warned.get(kind or text, 0.0):
            self._warned[kind or text] = time.monotonic() + _REPEAT_AFTER
            log.warning(text)

    def _save(self) -> None:
        began = time.monotonic()
        own = {"identity": self._identity, "first_inputs": self._first_inputs, "pace": asdict(self._pacer.pace)}
        self._folder.save_state(own | self.engine.save_state())
        self._next_save = time.monotonic() + max(_SAVE_EVERY, 20 * (time.monotonic() - began))

    def _resume(self, saved: Mapping[str, Any]) -> None:
        path = self._folder.folder / storage.STATE
        try:
            for key, value in self._identity.items():
                if saved["identity"][key] != value:
                    raise InputError(f"{path}: since this was saved, the scenario's {key} changed. {NEW_FOLDER}")
            self._build({name: float(value) for name, value in saved["first_inputs"].items()})
            engine, self._has_begun = self.engine, True
            try:
                engine.load_state(saved)
            except InputError as error:
                raise InputError(f"{path}: {str(error).partition('. ')[0]}. {NEW_FOLDER}") from None
            pace = Pace(**saved["pace"])
            after = -math.inf if engine.last is None else engine.time_of(engine.last)
            for row in self._folder.rows_after(after, engine.columns):
                engine.step(engine.sample_in(row))
            self._pacer, self._reader.used = Pacer(self.setting.sample, pace, engine.last), dict(engine.newest)
            self._pacer.resume()
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(f"{path}: is damaged. Name a new folder with --out.") from None
