"""Count the arithmetic that one observation costs, by tracing the formulas."""

from llvmlite import ir

from simstudy.compiled.jet import variables
from simstudy.compiled.maths import log, rough
from simstudy.compiled.vector import Vector

ARITHMETIC = {"fadd", "fsub", "fmul", "fdiv", "call"}  # the calls are fused multiply-adds


def inputs(count):
    kind = ir.FunctionType(ir.VoidType(), [Vector.llvm_type] * count)
    function = ir.Function(ir.Module(), kind, "scratch")
    builder = ir.IRBuilder(function.append_basic_block())
    return [Vector(builder, argument) for argument in function.args]


def operations(results, source):
    """The distinct operations that lead from `source` to the results; the rest leave the loop."""
    numbers, varying, counted = {}, {id(source.value)}, set()

    def visit(value):
        if id(value) not in numbers:
            operands = getattr(value, "operands", ())
            key = (value.opname, *map(visit, operands)) if operands else value.get_reference()
            numbers[id(value)] = hash(key)
            if any(id(operand) in varying for operand in operands):
                varying.add(id(value))
                if value.opname in ARITHMETIC and "fabs" not in str(value):
                    counted.add(hash(key))
        return numbers[id(value)]

    for result in results:
        visit(result.value)
    return len(counted)


def to_evaluate(law, *, single):
    """For an early failure, a later one and a censored group: in singles with the Hessian."""
    time, log_time, units, stress, before, *point = inputs(5 + len(law.parameters))
    theta = variables(map(rough, point)) if single else variables(point, order=1)
    frame = law.frame(before, stress, before)
    first = law.begin_step(frame, theta, before, law.no_wear(theta))
    later = law.begin_step(frame, theta, stress, law.wear_after(theta, first, before))
    terms = [
        (law.log_density(theta, first, first.age_from_new(time, log_time)), log_time),
        (law.log_density(theta, later, later.age_after(time)), time),
        (law.log_survival(theta, later, later.age_after(time)), time),
    ]
    return [
        operations(
            [units * d for key, d in term.terms.items() if key and isinstance(d, Vector)], source
        )
        for term, source in terms
    ]


def to_generate(law):
    """From a uniform number to a failure time."""
    uniform, hazard, at_risk, stress, *working = inputs(4 + len(law.parameters))
    step = law.begin_step(law.frame(hazard, stress, hazard), working, stress, at_risk)
    age = law.age_at(working, step, hazard - log(uniform) / at_risk)
    return operations([step.time_at(age)], uniform)
