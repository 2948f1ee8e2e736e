"""The optimiser's state on disk: a NumPy archive without pickles, replaced atomically."""

import io
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fvedg import __version__
from fvedg.core.errors import InputError, Mistake
from fvedg.core.parallel import together
from fvedg.optimizers.identity import Identity
from fvedg.optimizers.penalty import Multipliers
from fvedg.optimizers.residual import Point
from fvedg.optimizers.state import COLUMNS, SearchState

FORMAT_VERSION = 1
_NUMBERS = ("lowest_value", "best_residual", "reach")
_STAGE = ("is_coarse", "coarse_iterations", "taken_over")
_SCHEDULES = ("kept", "baseline")
_AFRESH = "run without resuming to start afresh"


class StateFile:
    """Only the first rank touches the file; every method is collective."""

    def __init__(self, path: str | os.PathLike, identity: Identity, comm: MPI.Comm) -> None:
        self.path, self.identity, self.comm = Path(path), identity, comm
        self._partial = self.path.with_name(f"{self.path.name}.part")
        self.trouble = ""
        """Why the latest state could not be saved."""
        self.version = __version__
        """Of the fvedg that saved the state. Up to 0.2 that is not known, and this is empty."""

    def check_writable(self) -> None:
        with together(self.comm):
            if self.comm.rank == 0:
                if self.path.is_dir():
                    raise self._refusal("is a folder; name a file.")
                try:
                    self.path.parent.mkdir(parents=True, exist_ok=True)
                    self._partial.touch()
                    self._partial.unlink()
                except OSError as error:
                    message = f"cannot be written ({error.strerror}); choose another folder."
                    raise self._refusal(message) from None

    def save(self, state: SearchState) -> None:
        """A full disk leaves the previous state, and does not end the optimisation."""
        trouble = ""
        if self.comm.rank == 0:
            try:
                with open(self._partial, "wb") as file:
                    np.savez(file, allow_pickle=False, **self._arrays(state))
                    file.flush()
                    os.fsync(file.fileno())
                os.replace(self._partial, self.path)
            except OSError as error:
                effect = "so resuming would repeat some iterations"
                trouble = f"{self.path} could not be saved ({error.strerror}), {effect}."
            finally:
                with suppress(OSError):
                    self._partial.unlink()
        self.trouble = self.comm.bcast(trouble)

    def load(self, shape: tuple[int, ...]) -> SearchState | None:
        """The saved state of controls with this shape; None if there is no file."""
        state = None
        with together(self.comm):
            if self.comm.rank == 0:
                try:
                    state = self._parse(self.path.read_bytes(), shape)
                except FileNotFoundError:
                    pass
                except OSError as error:
                    raise self._refusal(f"cannot be read ({error.strerror}); {_AFRESH}.") from None
        self.version = self.comm.bcast(self.version)
        return self.comm.bcast(state)

    def belongs(self) -> bool:
        """Whether the file is there, and was saved for this problem."""
        found = False
        if self.comm.rank == 0:
            # `load` says what is wrong with a file.
            with suppress(Exception), np.load(self.path, allow_pickle=False) as file:
                found = self.identity.matches(Identity(str(file["digest"]), file["moments"]))
        return self.comm.bcast(found)

    def other_case(self) -> InputError:
        return self._refusal(f"was saved for a different case; restore that case, or {_AFRESH}.")

    def _refusal(self, message: str) -> InputError:
        return InputError(Mistake("", message, str(self.path)))

    def _arrays(self, state: SearchState) -> dict:
        points = (state.point, state.best, *state.nearby)
        return {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "digest": self.identity.digest,
            "moments": self.identity.moments,
            "start": state.start,
            "controls": [point.controls for point in points],
            "values": [point.value for point in points],
            "gradients": [point.gradient for point in points],
            "best_gradient": state.best_gradient,
            "log": np.array(state.log, float),
            "pairs": np.reshape(state.pairs, (-1, 2, *state.start.shape)),
            **{name: getattr(state, name) for name in _NUMBERS},
            **{name: getattr(state, name) for name in _STAGE},
            **_of_limits(state),
        }

    def _parse(self, content: bytes, shape: tuple[int, ...]) -> SearchState:
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as file:
                if (version := int(file["format_version"])) > FORMAT_VERSION:
                    found = f"has format {version}, and this fvedg reads format {FORMAT_VERSION}"
                    raise self._refusal(f"{found}; upgrade fvedg, or {_AFRESH}.")
                if not self.identity.matches(Identity(str(file["digest"]), file["moments"])):
                    raise self.other_case()
                self.version = str(file.get("version", ""))
                return _state(dict(file), shape)
        except InputError:
            raise
        except Exception:  # the archive's readers raise a dozen kinds, a failed checksum included
            raise self._refusal(f"is damaged, or is no saved state; {_AFRESH}.") from None


def _state(saved: dict[str, np.ndarray], shape: tuple[int, ...]) -> SearchState:
    def read(name: str, *layout: int) -> np.ndarray:
        return np.asarray_chkfinite(saved[name], float).reshape(layout)

    values = read("values", -1).tolist()
    columns = read("controls", -1, *shape), values, read("gradients", -1, *shape)
    point, best, *nearby = (Point(*row) for row in zip(*columns, strict=True))
    log = read("log", -1, len(COLUMNS)).tolist()
    others: dict[str, Any] = {name: float(saved[name]) for name in _NUMBERS}
    others |= {name: read(name, *shape) for name in _SCHEDULES if name in saved}
    others |= {name: saved[name].item() for name in _STAGE if name in saved}
    multipliers = None
    if "multiplier_values" in saved:
        layout = saved["multiplier_values"].shape
        multipliers = Multipliers(
            read("multiplier_values", *layout),
            float(saved["multiplier_stiffness"]),
            float(saved["multiplier_error"]),
            int(saved["multiplier_stiffenings"]),
            list(read("multiplier_controls", -1, *shape)),
            list(read("multiplier_excesses", -1, *layout)),
            read("multiplier_merits", -1).tolist(),
            dict(
                zip(
                    saved["multiplier_rows"].tolist(),
                    read("multiplier_slopes", -1, *shape),
                    strict=True,
                )
            ),
            int(saved["multiplier_slopes_at"]),
        )
    return SearchState(
        read("start", *shape),
        point,
        best,
        read("best_gradient", shape[0], -1),
        evaluations=int(log[-1][COLUMNS.index("evaluations")]),
        log=log,
        nearby=nearby,
        pairs=list(read("pairs", -1, 2, *shape)),
        multipliers=multipliers,
        **others,
    )


def _of_limits(state: SearchState) -> dict:
    """Only a search with limits has these arrays."""
    parts = vars(state.multipliers) if state.multipliers is not None else {}
    if parts:
        parts = parts | {"rows": list(parts["slopes"]), "slopes": list(parts["slopes"].values())}
    found = {f"multiplier_{name}": value for name, value in parts.items()}
    return found | {k: getattr(state, k) for k in _SCHEDULES if getattr(state, k) is not None}
