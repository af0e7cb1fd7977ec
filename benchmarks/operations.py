"""Count the arithmetic that one observation costs, by tracing the formulas."""

import numpy as np
from llvmlite import ir

from simstudy.compiled import sums
from simstudy.compiled.jet import Jet, variables
from simstudy.compiled.maths import log, to_single
from simstudy.compiled.vector import Vector
from simstudy.lifetest.history import history
from simstudy.lifetest.schedule import Steps

ARITHMETIC = {"fadd", "fsub", "fmul", "fdiv", "call"}  # the calls are fused multiply-adds


def inputs(count):
    kind = ir.FunctionType(ir.VoidType(), [Vector.llvm_type] * count)
    function = ir.Function(ir.Module(), kind, "scratch")
    builder = ir.IRBuilder(function.append_basic_block())
    return [Vector(builder, argument) for argument in function.args]


def _first_stored(value):
    """What a lazy choice gives in the usual case, when no lane needs the other."""
    if not isinstance(value, ir.LoadInstr):
        return value
    instructions = (each for block in value.function.blocks for each in block.instructions)
    stores = (each.operands for each in instructions if isinstance(each, ir.StoreInstr))
    stored = (what for what, where in stores if where is value.operands[0])
    return next((each for each in stored if isinstance(each, ir.Instruction)), value)


def operations(results, source):
    """The distinct operations that lead from `source` to the results; the rest leave the loop."""
    numbers, varying, counted = {}, {id(source.value)}, set()

    def visit(value):
        value = _first_stored(value)
        if id(value) not in numbers:
            operands = [_first_stored(each) for each in getattr(value, "operands", ())]
            key = (value.opname, *map(visit, operands)) if operands else value.get_reference()
            if isinstance(value, ir.LoadInstr):
                key = id(value)
            numbers[id(value)] = hash(key)
            if any(id(operand) in varying for operand in operands):
                varying.add(id(value))
                if value.opname in ARITHMETIC and "fabs" not in str(value):
                    counted.add(hash(key))
        return numbers[id(value)]

    for result in results:
        visit(result.value)
    return len(counted)


def to_evaluate(model, *, single):
    """For an early failure, a later one and a censored group: in singles with the Hessian."""
    stress, before, *point = inputs(2 + len(model.parameters))
    theta = variables(map(to_single, point)) if single else variables(point, order=1)
    life = model.life_at(theta, model.scaling((before,), (stress,), before))
    steps = Steps(([before, stress],), [before, before], np.array([True, False]))
    first, later = history(life, steps)

    builder = stress.builder
    expansion = sums._Expansion(type(theta[0].value), builder)
    builder.position_at_end(builder.append_basic_block("row"))
    time, log_time, units = (
        Vector(builder, builder.load(builder.alloca(Vector.llvm_type))) for _ in range(3)
    )

    def derivatives(term):
        return Jet({key: each for key, each in term.terms.items() if key})

    def factored(term):
        polynomials = expansion.of_counted(units, derivatives(term))
        return [before + value for value in expansion.values_of(polynomials.values()).values()]

    censored = [before + units * d for d in derivatives(later.log_survival(time)).terms.values()]
    return [
        operations(factored(first.log_density(time, log_time)), log_time),
        operations(factored(later.log_density(time)), time),
        operations(censored, time),
    ]


def to_generate(model):
    """From a uniform number to a failure time."""
    uniform, hazard, at_risk, stress, *working = inputs(4 + len(model.parameters))
    life = model.life_at(working, model.scaling((hazard,), (stress,), hazard))
    step = life.begin_step(Steps(([stress],), None, None), 0, exposure=at_risk)
    return operations([step.time_at(hazard - log(uniform) / at_risk).time], uniform)
