"""`dfve-upwind`: conservative and bounded, on the paper's control volumes.

Each step is a backward Euler step of convection, swept along the flow, then a stage for gravity
and one for capillary diffusion, if the problem has them.
"""

from fvedg.core.parallel import Floats
from fvedg.fve.flow.field import Flow
from fvedg.fve.method import FveMethod
from fvedg.fve.problem import Problem
from fvedg.fve.transport.base import Advance, Pullback, Stepper, Transport
from fvedg.fve.transport.capillary import Capillarity
from fvedg.fve.transport.in_range import InRange
from fvedg.fve.transport.segregation import Segregation
from fvedg.fve.transport.stepping import Split
from fvedg.fve.transport.sweeper import Sweeper


class Upwind(Transport):
    def __init__(self, problem: Problem, method: FveMethod) -> None:
        super().__init__(problem, method)
        self.sweeper = Sweeper(problem, method)
        sinks, diffuses = problem.buoyancy is not None, self.laws.most_diffusion > 0
        self._capillarity = Capillarity(problem, method.petsc) if diffuses else None
        self._step = self.stages(
            Segregation(problem, self.sweeper.neighbours, method.petsc) if sinks else None,
            self._capillarity,
        )

    def stages(self, gravity: Segregation | None, capillarity: Capillarity | None) -> Stepper:
        diffusion = None if capillarity is None else InRange(capillarity, self.problem)
        others = [(stage, 1.0) for stage in (gravity, diffusion) if stage is not None]
        return Split((self.sweeper, 1), *others) if others else self.sweeper

    def restart(self) -> None:
        self.sweeper.restart()
        if self._capillarity is not None:
            self._capillarity.restart()

    def advance(self, last: Advance, flow: Flow, dt: float, guess: Floats | None) -> Advance:
        return self._step.advance(last, flow, dt, None)

    def pull_back(
        self, step: Advance, flow: Flow, by_saturation: Floats, by_cut: Floats
    ) -> Pullback:
        return self._step.pull_back(step, flow, by_saturation, by_cut)
