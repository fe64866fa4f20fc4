"""Average-reward temporal differences, on states that the improving policy itself visits."""

import numpy as np

from restime_baselines.lookahead import kernel
from restime_baselines.lookahead.network import WIDTH, Weights, blank_model, scratch_for
from restime_baselines.outlook import Forecaster
from restime_gym import draws
from restime_gym.archive import Arrays
from restime_gym.core import Batch
from restime_gym.line import Line
from restime_gym.workers import Progress

LINES = 250  # simulated side by side; each step learns from one cycle of each
RATE = 0.01
EXPLORATION = 0.03
INIT = 0.5
OUT = 0.01
FLOOR = 0.1
PUSH = 0.3
GAIN = 0.2
OUTRATE = .2
RESET = 16
FLAG = 0
BIAS = 0


def learn(line: Line, steps: int, seed: int, progress: Progress | None) -> Arrays:
    batch = Batch(line, LINES)
    seed = draws.spaced_seed(seed, "lookahead")
    batch.seed(draws.consecutive(seed, LINES))
    batch.reset()
    layout, random = batch.layout, np.random.default_rng(seed)
    model, forecast = blank_model(layout), Forecaster(layout)
    embedding, units, work = model.weights.embedding, len(model.weights.bias), scratch_for(model)

    # The embedding is a free table plus a straight line for each input, so that what is learnt
    # at common values carries over to rare ones.
    starts = model.inputs[:, 2]
    counts = np.diff(starts, append=len(embedding) // WIDTH - len(model.flags))
    ramps = np.concatenate([np.linspace(0, 1, count, dtype=np.float32) for count in counts])
    owner = np.repeat(np.arange(len(starts)), counts)
    sizes = np.cumsum([len(starts) * WIDTH, len(embedding), units])
    values, gradient, first, second = np.zeros((4, sizes[-1] + units), dtype=np.float32)
    slopes, table, bias, output = np.split(values, sizes)
    by_slopes, *by_weights = np.split(gradient, sizes)
    slopes[:] = random.normal(0, INIT, len(slopes))
    table[len(ramps) * WIDTH :] = random.normal(0, FLAG, len(model.flags) * WIDTH)
    bias[:] = random.normal(0, BIAS, units)
    output[:] = random.normal(0, OUT, units)
    model, by = model._replace(weights=Weights(embedding, bias, output)), Weights(*by_weights)

    actions = np.zeros((LINES, len(layout.choices)), dtype=np.int64)
    errors, totals = np.empty(LINES, np.float32), np.empty((LINES, units), np.float32)
    pushing = np.linspace(0, 1, LINES) ** 2
    for step in range(steps):
        kernel.spread(embedding, table, slopes, ramps, owner)
        uniform = random.random((LINES, line.machines), dtype=np.float32)
        outlook = forecast(batch.state)
        kernel.run(model, work, batch.state, outlook, actions, uniform, errors, totals)
        gain = errors.mean()
        kernel.backward(model, batch.state, errors - gain, totals, by)
        kernel.gather(by.embedding, by_slopes, ramps, owner)
        done = step / steps
        old = output.copy()
        kernel.adam(values, gradient, first, second, RATE * min(step / 200, 1 - done))
        output[:] = old + OUTRATE * (output - old)
        tried = random.integers(actions.size, size=int(EXPLORATION * actions.size))
        actions.flat[tried] = random.integers(layout.choices[tried % actions.shape[1]])
        pushed = random.random(LINES) < pushing * max(FLOOR, 1 - done / PUSH)
        actions[pushed, : len(line.controlled)] = 1
        batch.step(actions)
        if step % RESET == 0:
            batch.reset(random.integers(LINES, size=8))
        if progress and step % 100 == 0:
            progress(done)
        if DEBUG and step % DEBUG == 0: print(step, round(gain,3), actions.mean(0).round(2), batch.state[:6].mean(1).round(1), abs(output).mean(), work.mean.std())
    kernel.spread(embedding, table, slopes, ramps, owner)
    return {name: array.copy() for name, array in model.weights._asdict().items()}
DEBUG=0
