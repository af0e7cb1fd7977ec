"""Imported by the fork server alone, to load what every worker needs."""

import gc
import importlib

gc.disable()  # imports make only lasting objects
for module in ("distributed", "simstudy.execution.scheduling.tasks", "simstudy.lifetest.model"):
    importlib.import_module(module)
# Numba fills these tables before it loads its first kernel.
importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()
gc.freeze()  # or each worker's collector would touch, and so copy, the pages that they share
gc.enable()
