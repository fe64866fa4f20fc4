"""The aggregation method (dissertation 4.4): a line as overlapping two-machine chains.

Each chain tells the next how often their common machine is starved, and the one before how
often it is blocked. The dissertation passes on one probability for each, so that starvation
and blockage are independent from cycle to cycle: the coupling `independent`. In truth both
come in spells. The coupling `markov` passes on a probability for each case of the machine.
"""

import numpy as np

from restime_baselines.markov.buffer_model import Floats, buffer_model
from restime_baselines.markov.pair import (
    ABLE,
    DOWN,
    HELD,
    WORKED,
    Pair,
    arrival_phi,
    machine_chain,
    next_statuses,
)
from restime_gym.cycles.line import Line
from restime_gym.support.workers import Progress

COUPLINGS = ("markov", "independent")
MEASURES = ("consumption", "production", "scrap", "wip", "starved", "blocked")
_TOLERANCE = 1e-5
_TINY = 1e-12


class Aggregation:
    """Results have the axes (…, MEASURES, buffers); a buffer starves the machine after it."""

    def __init__(self, line: Line, coupling: str) -> None:
        self.line, self._markov = line, coupling == "markov"
        self.pairs = [Pair(buffer_model(line, b)) for b in range(line.buffers)]
        # Machine m as the buffer after it, and as the buffer before it, sees it.
        self.feeding = np.array([machine_chain(line, m) for m in range(line.machines)])
        self.taking = self.feeding.copy()
        self._phi: dict[int, tuple[Floats, Floats]] = {}

    def _phi_of(self, b: int, slack: float = 0.0) -> Floats:
        if b not in self._phi or np.abs(self._phi[b][0] - self.feeding[b]).max() > slack:
            chain = self.feeding[b].copy()
            self._phi[b] = chain, arrival_phi(self.pairs[b].buffer, chain)
        return self._phi[b][1]

    def _coupled(self, machine: int, shares: Floats, free: Floats) -> Floats:
        """A machine's chain, from the share of each case and the part of it that is free next."""
        up = 1 - machine_chain(self.line, machine)[:, DOWN]
        overall = (free @ up + _TINY) / (shares @ up + _TINY)
        by_case = (free + overall * _TINY) / (shares + _TINY)
        chance = np.clip(by_case if self._markov else overall, 0, 1)
        return machine_chain(self.line, machine, chance)

    def _pass_on(self, b: int, before: Floats, phi: Floats, forward: bool) -> None:
        """Update how the next chain, or the one before, sees the machine that they share."""
        pair, buffer = self.pairs[b], self.pairs[b].buffer
        # The other chain's cases: held by this buffer, or able as far as this buffer goes.
        held = ~buffer.ready if forward else buffer.jammed & ~pair.taken
        after = np.array([pair.move(before * part, phi) for part in (~held, held)])
        if forward:
            free, after = after.sum(axis=1) @ buffer.ready, after.sum(axis=(1, 3))
        else:
            chance = np.where(buffer.jammed, self.taking[b + 1][:, ABLE, None] * buffer.ready, 1)
            free, after = np.einsum("hcds,ds->hc", after, chance), after.sum(axis=(2, 3))

        def cases(shares: Floats) -> Floats:
            return np.array(
                [shares[:, DOWN].sum(), shares[1, HELD:].sum(), shares[0, HELD], shares[0, WORKED]]
            )

        machine = b + forward
        chain = self._coupled(machine, cases(after), cases(free))
        (self.feeding if forward else self.taking)[machine] = chain

    def _measures(self, b: int, before: Floats, after: Floats) -> list[float]:
        pair, buffer = self.pairs[b], self.pairs[b].buffer
        return [
            after[WORKED].sum(),
            after[:, WORKED].sum(),
            before[pair.scrapped].sum(),
            after.sum(axis=(0, 1)) @ buffer.parts,
            before[:, HELD:, ~buffer.ready].sum(),
            after[ABLE].sum(),
        ]

    def steady(self) -> tuple[Floats, int, bool]:
        """The measures, the rounds of aggregation, and whether they settled."""
        count, measures = self.line.buffers, np.zeros((len(MEASURES), self.line.buffers))
        sweeps = [(b, False) for b in range(count - 1, 0, -1)] + [(b, True) for b in range(count)]
        for rounds in range(1, 101):
            earlier = measures.copy()
            for b, forward in sweeps:
                pair, phi = self.pairs[b], self._phi_of(b)
                before = pair.steady(self.feeding[b], self.taking[b + 1], phi)
                self._pass_on(b, before, phi, forward)
                measures[:, b] = self._measures(b, before, pair.move(before, phi))
            if count == 1 or np.abs(measures - earlier)[:3].max() < _TOLERANCE:
                return measures, rounds, True
        return measures, rounds, False

    def transient(self, cycles: int, up_at_first: bool, progress: Progress | None) -> Floats:
        """The measures in each cycle from an empty line (Figure 4.6)."""
        line, states = self.line, []
        for b, pair in enumerate(self.pairs):
            first, second = (1.0 if up_at_first else line.up_after_up[m] for m in (b, b + 1))
            upstream = [1 - first, first, 0] if b else [1 - first, 0, first]
            states.append(np.zeros(pair.taken.shape))
            states[b][:, :, 0] = np.outer(upstream, [1 - second, 0, second])
        measures = np.zeros((cycles, len(MEASURES), line.buffers))
        memory = 20 + max(pair.buffer.oldest for pair in self.pairs)
        for cycle in range(cycles):
            phis = [self._phi_of(b, slack=2e-3) for b in range(line.buffers)]
            for b in range(line.buffers - 1):
                self._pass_on(b, states[b], phis[b], True)
            for b in range(line.buffers - 1, 0, -1):
                self._pass_on(b, states[b], phis[b], False)
            for b, pair in enumerate(self.pairs):
                after = pair.move(states[b], phis[b])
                measures[cycle, :, b] = self._measures(b, states[b], after)
                states[b] = next_statuses(after, self.feeding[b], self.taking[b + 1])
            recent = measures[max(cycle - memory, 0) : cycle + 1]
            if cycle > memory and np.ptp(recent, axis=0).max() < _TOLERANCE:
                measures[cycle:] = measures[cycle]
                break
            if progress:
                progress(cycle / cycles)
        return measures
