"""Deciding and learning, compiled. The cost of each grows in line with the line's length.

The units' expected input is linear in each machine's chance to be able (up and running), which
makes one machine's effect cheap to find. Indices are unsigned where a loop must vectorise.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy import float32, uint64
from numpy.typing import NDArray

from restime_baselines.learned.lookahead.network import WIDTH, Model, Scratch, Weights
from restime_baselines.markov.outlook import Outlook
from restime_gym.support.jit import compiled_loosely

Array = NDArray[Any]
_BASE, _ARRIVES, _TAKEN, _BOTH = range(4)
_ZERO, _ONE = float32(0), float32(1)
_PASSES = 3


@compiled_loosely
def _activation(x: Any) -> Any:
    return x + float32(0.125) * x * x


@compiled_loosely
def _slope(x: Any) -> Any:
    return _ONE + float32(0.25) * x


@compiled_loosely
def _copy(target: Array, source: Array) -> None:
    for u in range(len(source)):
        target[u] = source[u]


@intrinsic  # type: ignore[untyped-decorator]
def _add(_: Any, target: Any, at: Any, source: Any, start: Any, weight: Any) -> Any:
    """target[at : at + WIDTH] += weight * source[start : start + WIDTH], in vector registers.

    A loop this short would spend most of its time checking for overlap.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        band = ir.VectorType(ir.FloatType(), WIDTH)

        def address(k: int) -> Any:
            array = context.make_array(signature.args[k])(context, builder, values[k])
            return builder.bitcast(builder.gep(array.data, [values[k + 1]]), band.as_pointer())

        one = builder.insert_element(band(ir.Undefined), values[4], ir.IntType(32)(0))
        spread = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), WIDTH)(None))
        added = builder.fmul(spread, builder.load(address(2), align=4, typ=band), flags=["fast"])
        total = builder.fadd(builder.load(address(0), align=4, typ=band), added, flags=["fast"])
        builder.store(total, address(0), align=4)

    return types.void(target, types.intp, source, types.intp, types.float32), generate


@compiled_loosely
def _level(inputs: Array, k: int, value: int) -> tuple[int, Any]:
    """Where a value's embedding starts, and the share that goes to the next level."""
    value, spacing = min(value, inputs[k, 1]), inputs[k, 3]
    if spacing == 1:
        return (inputs[k, 2] + value) * WIDTH, _ZERO
    return (inputs[k, 2] + value // spacing) * WIDTH, float32(value % spacing / spacing)


@compiled_loosely
def _embed(target: Array, at: int, model: Model, k: int, value: int) -> None:
    if value > 0:
        start, share = _level(model.inputs, k, value)
        _add(target, at, model.weights.embedding, start, _ONE - share)
        if share > 0:
            _add(target, at, model.weights.embedding, start + WIDTH, share)


@compiled_loosely
def _add_flag(target: Array, model: Model, m: int, weight: Any) -> None:
    _add(target, model.first_unit[m], model.weights.embedding, model.flags[m, 1] * WIDTH, weight)


@compiled_loosely
def _add_buffer(
    target: Array, at: int, terms: Array, b: int, base: Any, arrives: Any, taken: Any, both: Any
) -> None:
    _add(target, at, terms, (4 * b + _BASE) * WIDTH, base)
    _add(target, at, terms, (4 * b + _ARRIVES) * WIDTH, arrives)
    _add(target, at, terms, (4 * b + _TAKEN) * WIDTH, taken)
    _add(target, at, terms, (4 * b + _BOTH) * WIDTH, both)


@compiled_loosely
def _fill_terms(model: Model, terms: Array, contents: Array, e: int) -> None:
    """Each buffer's next input, as a base and what an arrival, a taking and both add to it."""
    for u in range(len(terms)):
        terms[u] = 0
    for b in range(len(model.first_input) - 1):
        base = 4 * b * WIDTH
        for k in range(model.first_input[b], model.first_input[b + 1]):
            for term in range(4):
                case = term if b % 2 else 2 * (term & 1) + (term >> 1)
                _embed(terms, base + term * WIDTH, model, k, contents[model.inputs[k, 0], case, e])
        _add(terms, base + _ARRIVES * WIDTH, terms, base, -_ONE)
        _add(terms, base + _BOTH * WIDTH, terms, base + _ARRIVES * WIDTH, -_ONE)
        _add(terms, base + _BOTH * WIDTH, terms, base + _TAKEN * WIDTH, -_ONE)
        _add(terms, base + _TAKEN * WIDTH, terms, base, -_ONE)


@compiled_loosely
def _expect(model: Model, work: Scratch, outlook: Outlook, e: int, up: Array, total: Array) -> None:
    """Fill `work.works` and `total`, the units' expected input, for some chances to be up."""
    _copy(total, model.weights.bias)
    last = len(up) - 1
    for m in range(last, -1, -1):
        able = work.runs[m] * up[m]
        work.works[m] = willing = able * float32(outlook.ready[m, e])
        if m < last:
            taken = work.works[m + 1]
            work.works[m] = works = willing * taken if outlook.jammed[m, e] else willing
            at = model.first_unit[m]
            _add_buffer(total, at, work.terms, m, _ONE, works, taken, willing * taken)
        if len(model.flags):
            _add_flag(total, model, m, up[m] if model.idle else able)


@compiled_loosely
def _reconsider(
    model: Model, work: Scratch, outlook: Outlook, e: int, m: int, if_able: Any
) -> bool:
    """Run machine m if being able is worth something, with the others at their chances.

    `if_able` is its chance to work if it is able. Returns whether its choice changed.
    """
    mean, shift, output = work.mean, work.shift, model.weights.output
    at, b, ripple, worth = model.first_unit[m], m, if_able, if_able
    if m < len(work.up) - 1:
        both, worth = float32(outlook.ready[m, e]) * work.works[m + 1], _ZERO
        _add_buffer(shift, at, work.terms, m, _ZERO, if_able, _ZERO, both)
    if len(model.flags) and not model.idle:
        _add_flag(shift, model, m, _ONE)
    while b > 0 and ripple > 1e-3:  # blocking carries the effect upstream
        b -= 1
        both = ripple * work.runs[b] * work.up[b] * float32(outlook.ready[b, e])
        further = both if outlook.jammed[b, e] else _ZERO
        _add_buffer(shift, model.first_unit[b], work.terms, b, _ZERO, further, ripple, both)
        worth += float32(model.scrap_weight) * ripple * float32(outlook.expiring[b, e])
        ripple = further
    able, band = work.runs[m] * work.up[m], range(uint64(model.first_unit[b]), uint64(at + WIDTH))
    for u in band:
        unable = mean[u] - able * shift[u]
        worth += output[u] * (_activation(unable + shift[u]) - _activation(unable))
    runs = float32(worth >= -model.margin or model.columns[m] < 0)
    move, changed = (runs - work.runs[m]) * work.up[m], runs != work.runs[m]
    for u in band:
        mean[u] += move * shift[u]
        shift[u] = 0
    work.runs[m], work.worth[m] = runs, runs * worth
    if model.idle and len(model.boosts):  # a helper also makes a stopped machine likelier to be up
        _add_flag(shift, model, m, _ONE)
        for u in band:
            work.worth[m] += output[u] * _slope(mean[u]) * shift[u]
            shift[u] = 0
    return bool(changed)


@compiled_loosely
def _place_helpers(model: Model, work: Scratch, action: Array) -> bool:
    """The largest helper goes where being able is worth most. Returns whether any moved."""
    _copy(work.up, work.unaided)
    moved = False
    for k, column in enumerate(model.helper_columns):
        best = 0
        for m in range(len(work.worth)):
            best = m if work.worth[m] > work.worth[best] else best
        if k and work.worth[best] <= 0:
            best = action[model.helper_columns[0]]  # it idles beside the largest
        else:
            work.up[best] += model.boosts[k]
        moved |= action[column] != best
        action[column], work.worth[best] = best, -1e30
    return moved


@compiled_loosely
def _decide(
    model: Model, work: Scratch, state: Array, outlook: Outlook, e: int, action: Array
) -> None:
    """Coordinate ascent from running everything, from the last machine to the first."""
    geometric, helped, last = len(model.flags) > 0, len(model.boosts) > 0, len(work.up) - 1
    _fill_terms(model, work.terms, outlook.contents, e)
    for m in range(last + 1):
        work.unaided[m] = model.chances[m, state[model.flags[m, 0], e] if geometric else 1]
        work.up[m], work.runs[m] = work.unaided[m], 1
    for column in model.helper_columns:
        action[column] = -1
    _expect(model, work, outlook, e, work.up, work.mean)
    for _ in range(_PASSES):
        changed = False
        for m in range(last, -1, -1):
            if_able = float32(outlook.ready[m, e])
            if_able *= work.works[m + 1] if m < last and outlook.jammed[m, e] else _ONE
            work.worth[m] = 0
            if (helped or model.columns[m] >= 0) and (if_able > 0 or geometric):
                changed |= _reconsider(model, work, outlook, e, m, if_able)
            work.works[m] = work.runs[m] * work.up[m] * if_able
        if helped and _place_helpers(model, work, action):
            changed = True
            _expect(model, work, outlook, e, work.up, work.mean)
        if not changed:
            break
    for m, column in enumerate(model.columns):
        if column >= 0:
            action[column] = work.runs[m]


@compiled_loosely
def _target(model: Model, work: Scratch, outlook: Outlook, e: int, draws: Array) -> Any:
    """The expected reward and one sampled next value, after `_decide`.

    The value's first-order deviation from the mean input is a control variate: it averages 0,
    and is most of the noise.
    """
    target, mean, sample = work.works[-1], work.mean, work.sample
    for m in range(len(draws)):
        draws[m] = draws[m] < work.up[m]
        if m and outlook.expiring[m - 1, e]:
            target -= float32(model.scrap_weight) * (_ONE - work.works[m])
    _expect(model, work, outlook, e, draws, sample)
    for u in range(len(mean)):
        deviation = _slope(mean[u]) * (sample[u] - mean[u])
        target += model.weights.output[u] * (_activation(sample[u]) - deviation)
    return target


@compiled_loosely
def _value(model: Model, state: Array, total: Array) -> Any:
    """One state's value. `total` gets the units' input."""
    _copy(total, model.weights.bias)
    for b in range(len(model.first_input) - 1):
        for k in range(model.first_input[b], model.first_input[b + 1]):
            _embed(total, model.first_unit[b], model, k, state[model.inputs[k, 0]])
    for m in range(len(model.flags)):
        _add_flag(total, model, m, float32(state[model.flags[m, 0]]))
    value = _ZERO
    for u in range(len(total)):
        value += model.weights.output[u] * _activation(total[u])
    return value


@compiled_loosely
def run(
    model: Model,
    work: Scratch,
    state: Array,
    outlook: Outlook,
    actions: Array,
    draws: Array,
    errors: Array,
    totals: Array,
) -> None:
    """Fill `actions`. Given `draws`, also fill the TD `errors` and the units' inputs."""
    for e in range(state.shape[1]):
        _decide(model, work, state, outlook, e, actions[e])
        if len(draws):
            target = _target(model, work, outlook, e, draws[e])
            errors[e] = target - _value(model, state[:, e], totals[e])


@compiled_loosely
def backward(model: Model, state: Array, errors: Array, totals: Array, gradient: Weights) -> None:
    """Add each error times the gradient of its state's value. This overwrites `totals`."""
    inputs, first_input, output = model.inputs, model.first_input, model.weights.output
    for e, error in enumerate(errors):
        total = totals[e]
        for u in range(len(total)):
            gradient.output[u] += error * _activation(total[u])
        for u in range(len(total)):
            total[u] = error * output[u] * _slope(total[u])
            gradient.bias[u] += total[u]
        for b, at in enumerate(model.first_unit[:-1]):
            for k in range(first_input[b], first_input[b + 1]):
                if state[inputs[k, 0], e] > 0:
                    start, share = _level(inputs, k, state[inputs[k, 0], e])
                    _add(gradient.embedding, start, total, at, _ONE - share)
                    if share > 0:
                        _add(gradient.embedding, start + WIDTH, total, at, share)
        for m in range(len(model.flags)):
            was_up = float32(state[model.flags[m, 0], e])
            _add(gradient.embedding, model.flags[m, 1] * WIDTH, total, model.first_unit[m], was_up)


@compiled_loosely
def adam(values: Array, gradient: Array, first: Array, second: Array, rate: float) -> None:
    """One step of Adam (Kingma and Ba, 2015) up the gradient, which is then cleared."""
    for k in range(len(values)):
        first[k] += float32(0.1) * (gradient[k] - first[k])
        # The floors keep a weight that is never used out of slow subnormal arithmetic.
        first[k] = first[k] if abs(first[k]) > float32(1e-12) else _ZERO
        second[k] += float32(0.005) * (gradient[k] * gradient[k] + float32(1e-6) - second[k])
        values[k] += float32(rate) * first[k] / np.sqrt(second[k] + float32(1e-6))
        gradient[k] = 0


@compiled_loosely
def spread(embedding: Array, table: Array, slopes: Array, ramps: Array, owner: Array) -> None:
    """Set `embedding` to the table plus each row's place on its input's line."""
    _copy(embedding, table)
    for row in range(len(ramps)):
        _add(embedding, row * WIDTH, slopes, owner[row] * WIDTH, ramps[row])


@compiled_loosely
def gather(by_table: Array, by_slopes: Array, ramps: Array, owner: Array) -> None:
    """The chain rule for `spread`."""
    for row in range(len(ramps)):
        _add(by_slopes, owner[row] * WIDTH, by_table, row * WIDTH, ramps[row])
