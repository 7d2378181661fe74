"""One problem of optimal control: a stretch of RF on all channels, and what it is to do."""

from dataclasses import dataclass

from nmrqc.pulses.control.plan import Step, Wait
from nmrqc.pulses.control.waveform import Waveform

Terms = tuple[tuple[float, str], ...]  # a sum of Pauli words, each with its coefficient


@dataclass(frozen=True)
class Transfer:
    """Take one state as near as can be to another, whatever happens to the rest. The RF starts `after_s` later."""

    start: Terms
    end: Terms
    after_s: float


@dataclass(frozen=True)
class Window:
    """The RF must do what `plan` does, or else make the `transfer`, with its amplitudes and offsets somewhat off.

    Each group of spins in `free` may end turned about z by an angle of its own. `quiet_s` is the time, at the start and
    at the end, that the plan does not account for. The model takes `hop_steps` of the waveform's steps at a time.
    """

    waveform: Waveform
    hop_steps: int
    plan: tuple[Step, ...]
    free: tuple[tuple[int, ...], ...]
    rf_error: float
    offset_error_hz: float
    quiet_s: tuple[float, float] = (0.0, 0.0)
    transfer: Transfer | None = None

    @property
    def follows_a_gradient(self) -> bool:
        return any(isinstance(step, Wait) and step.kind == "crusher" for step in self.plan)
