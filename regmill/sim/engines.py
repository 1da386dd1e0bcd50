"""Chooses an engine by name."""

from __future__ import annotations

from regmill.sim.compiled.engine import PythonEngine
from regmill.sim.machine import Machine
from regmill.sim.reference import ReferenceEngine
from regmill.sim.runner import Engine
from regmill.syntax.source import did_you_mean, error

ENGINES = ("auto", "python", "reference")


def engine_for(machine: Machine, name: str) -> Engine:
    if name not in ENGINES:
        message = f"--engine must be one of {', '.join(ENGINES)}, not {name}"
        raise error(message, None, did_you_mean(name, ENGINES))
    return ReferenceEngine(machine) if name == "reference" else PythonEngine(machine)
