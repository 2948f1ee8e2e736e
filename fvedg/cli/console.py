"""Progress and messages, on the first rank's standard error."""

import contextlib
import logging
import shutil
import sys
import time

_BAR = 24
_TERMINAL_PAUSE, _LOG_PAUSE = 0.1, 10.0


class Console(logging.Handler):
    """A terminal gets one bar that is redrawn. A log file gets a plain line now and then."""

    def __init__(self, shown: bool, quiet: bool) -> None:
        super().__init__(logging.WARNING if quiet else logging.INFO)
        self.warnings: list[str] = []
        self._shown, self._progress_shown = shown, shown and not quiet
        self._terminal = sys.stderr.isatty()
        self._drawn = 0
        self._task, self._done = "", 0
        self._task_start = self._last_output = time.monotonic()
        self._first_done = 0

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno >= logging.WARNING:
            if message in self.warnings:
                return
            self.warnings.append(message)
            message = f"Warning: {message}"
        if self._shown:
            self.line(message)

    def line(self, message: str) -> None:
        self.clear()
        self._write(f"{message}\n")

    def clear(self) -> None:
        if self._drawn:
            self._write(f"\r{' ' * self._drawn}\r")
            self._drawn = 0

    def progress(self, label: str, done: int, total: int) -> None:
        if not self._progress_shown:
            return
        now = time.monotonic()
        if label != self._task or done < self._done:
            self._task, self._task_start, self._first_done = label, now, done
        self._done = done
        if now - self._last_output < (_TERMINAL_PAUSE if self._terminal else _LOG_PAUSE):
            return
        count = f"{done}/{total}"
        if now - self._task_start > 1 and self._first_done < done < total:
            pace = (now - self._task_start) / (done - self._first_done)
            count += f", {duration(pace * (total - done))} left"
        if not self._terminal:
            self._write(f"{label}: {count}\n")
            return
        filled = min(_BAR, _BAR * done // max(total, 1))
        text = f"{label} [{'#' * filled:-<{_BAR}}] {count}".ljust(self._drawn)
        text = text[: max(shutil.get_terminal_size().columns, 20) - 1]
        self._write(f"\r{text}")
        self._drawn = len(text)

    def _write(self, text: str) -> None:
        self._last_output = time.monotonic()
        # A closed pipe or a full log must not cost the run. RuntimeError: a signal came mid-write.
        with contextlib.suppress(OSError, RuntimeError):
            sys.stderr.write(text)
            sys.stderr.flush()


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
