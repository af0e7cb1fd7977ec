"""Audit simstudy's statuses, estimates, standard errors and profile bounds in random designs.

Each sample is held against an independent likelihood, built from the spec's settings and the data
as a user sees them. The exit status is 1 if anything is found wrong.

    export PYTHONPATH=tests
    python tests/audit/audit.py                                  # the whole audit
    python tests/audit/audit.py --distribution weibull --model step-stress --designs 20 --composed 0
    python tests/audit/audit.py --first 17 --designs 1 --composed 0 --sample 3  # with its data
    python tests/audit/audit.py --designs 0 --first 5 --composed 1 # one composed design
"""

import argparse
import functools
import itertools
import logging
import math
import multiprocessing
import os
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import NamedTuple

import audit_adapter
import audit_checks
import composed_checks
import composed_designs
from audit_designs import draw_design
from audit_families import FAMILIES
from audit_spec import MODELS, Reading
from plain_model import PlainModel

DESIGNS, SAMPLES = 520, 60
COMPOSED_DESIGNS, COMPOSED_SAMPLES = 48, 4


class Note(NamedTuple):
    kind: str
    design: int
    sample: int
    setting: str
    evidence: str
    is_composed: bool = False


@dataclass
class Report:
    counts: Counter = field(default_factory=Counter)
    seconds: Counter = field(default_factory=Counter)
    findings: list = field(default_factory=list)
    undecided: list = field(default_factory=list)

    def note(self, verdict, design, sample, setting, is_composed=False):
        for notes, pairs in (
            (self.findings, verdict.findings),
            (self.undecided, verdict.undecided),
        ):
            notes += [
                Note(kind, design, sample, setting, text, is_composed) for kind, text in pairs
            ]

    def add(self, other):
        self.counts.update(other.counts)
        self.seconds.update(other.seconds)
        self.findings += other.findings
        self.undecided += other.undecided


def select_designs(count, first=0, seed=0, distributions=None, models=None):
    """The first designs from that index on that pass the filters."""
    designs = (draw_design(index, seed) for index in itertools.count(first))
    wanted = (
        design
        for design in designs
        if design.spec["model"] in (models or MODELS)
        and {design.fitted, design.spec["fixed"]["distribution"]} <= set(distributions or FAMILIES)
    )
    return list(itertools.islice(wanted, count))


def count_samples(design, most):
    """Large samples are the slowest to check and the least often hard, so they are fewer."""
    effort = FAMILIES[design.fitted].effort * math.sqrt(max(design.spec["fixed"]["n"] / 60, 1))
    return math.ceil(most / effort)


def audit_design(design, samples=SAMPLES, only=None):
    report, spec = Report(), design.spec
    report.counts["designs"] += 1
    setting = f"{design.fitted}, {spec['model']}, {design.censoring}, n = {spec['fixed']['n']}"
    started = time.process_time()
    try:
        replications = list(audit_adapter.replicate(spec, count_samples(design, samples)))
    except Exception:
        report.findings.append(Note("exception", design.index, 0, setting, traceback.format_exc()))
        return report
    report.seconds["simstudy"] += time.process_time() - started
    reading, started = Reading(spec), time.process_time()
    for index, (data, result) in enumerate(replications):
        if only not in (None, index):
            continue
        if only is not None:
            print(f"spec = {spec}\n{data.to_csv(index=False)}{result}\n")
        verdict = audit_checks.check_sample(reading, data, result, spec["level"])
        report.counts.update(["samples", f"status {result.status}"])
        report.counts.update(verdict.counts)
        report.counts["samples with a finding"] += bool(verdict.findings)
        report.note(verdict, design.index, index, setting)
    report.seconds["the oracle"] += time.process_time() - started
    return report


def audit_composed(index, seed=0, samples=COMPOSED_SAMPLES):
    """Profile bounds are checked in its first sample, for the parameters and one estimand."""
    report, (spec, setting) = Report(), composed_designs.draw_design(index, seed)
    report.counts["composed designs"] += 1
    name = list(spec["estimands"])[index % len(spec["estimands"])]
    profiled = spec | {"intervals": ["profile"], "estimands": {name: spec["estimands"][name]}}
    for own, count in ((spec, samples), (profiled, 1)):
        model, started = PlainModel(own), time.process_time()
        try:
            replications = list(audit_adapter.replicate(own, count))
        except Exception:
            report.findings.append(
                Note("exception", index, 0, setting, traceback.format_exc(), True)
            )
            return report
        report.seconds["simstudy"] += time.process_time() - started
        started = time.process_time()
        for sample, (data, result) in enumerate(replications):
            bounded = [*model.names, name] if own is profiled else []
            verdict = composed_checks.check_sample(model, data, result, 0.95, bounded)
            report.counts.update(["composed: samples", f"composed: status {result.status}"])
            report.counts.update({f"composed: {key}": n for key, n in verdict.counts.items()})
            report.note(verdict, index, sample, setting, is_composed=True)
        report.seconds["the oracle"] += time.process_time() - started
    return report


def describe(report, examples):
    lines = [f"{count:>9,}  {name}" for name, count in sorted(report.counts.items())]
    lines += [f"{seconds:>9,.0f}  seconds in {name}" for name, seconds in report.seconds.items()]
    for title, notes in (("Undecided", report.undecided), ("Findings", report.findings)):
        lines += ["", f"{title}: {len(notes):,}"]
        for kind, count in Counter(note.kind for note in notes).most_common():
            lines.append(f"{count:>9,}  {kind}")
            # Examples come from as many designs as possible.
            seen, ranked = Counter(), []
            for note in (note for note in notes if note.kind == kind):
                seen[note.design] += 1
                ranked.append((seen[note.design], note))
            for _, note in sorted(ranked)[:examples]:
                place = f"--first {note.design} --designs 1 --composed 0 --sample {note.sample}"
                if note.is_composed:
                    place = f"--first {note.design} --designs 0 --composed 1"
                lines += [f"{'':11}{place}  ({note.setting})", f"{'':15}{note.evidence}"]
    return "\n".join(lines)


def _parse(arguments):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--designs", type=int, default=DESIGNS, help="how many designs")
    add("--composed", type=int, default=COMPOSED_DESIGNS, help="how many composed designs")
    add("--first", type=int, default=0, help="the index of the first design")
    add("--seed", type=int, default=0, help="another seed gives other designs")
    add("--samples", type=int, default=SAMPLES, help="samples of a design; slow ones get fewer")
    add("--sample", type=int, help="check only this sample, and print it with its spec")
    add("--workers", type=int, default=os.cpu_count(), help="processes")
    add("--distribution", nargs="+", choices=FAMILIES, help="only these distributions")
    add("--model", nargs="+", choices=MODELS, help="only these models")
    add("--examples", type=int, default=10, help="how many findings of each kind to print")
    return parser.parse_args(arguments)


def _quieten():
    logging.getLogger("simstudy").setLevel(logging.ERROR)


def _reports(designs, audit, workers):
    if min(workers, len(designs)) <= 1:
        _quieten()
        yield from map(audit, designs)
    else:
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _quieten) as pool:
            yield from pool.map(audit, designs)


def main(arguments=None):
    options = _parse(arguments)
    designs = select_designs(
        options.designs, options.first, options.seed, options.distribution, options.model
    )
    audit = functools.partial(audit_design, samples=options.samples, only=options.sample)
    report = Report()
    composed = range(options.first, options.first + options.composed)
    parts = itertools.chain(
        _reports(designs, audit, options.workers),
        _reports(composed, functools.partial(audit_composed, seed=options.seed), options.workers),
    )
    for done, part in enumerate(parts, 1):
        report.add(part)
        for note in part.findings[:1]:
            print(f"design {note.design}, sample {note.sample}: {note.kind}", file=sys.stderr)
        if done % 25 == 0:
            print(
                f"{done} of {len(designs) + len(composed)} designs: {len(report.findings)}"
                " findings",
                file=sys.stderr,
            )
    print(describe(report, options.examples))
    if not report.counts["samples"] + report.counts["composed: samples"]:
        print("No sample was checked.")
        return 1
    return 1 if report.findings else 0


if __name__ == "__main__":
    sys.exit(main())
