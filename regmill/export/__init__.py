"""Lowered programs for other tools. `runtime.scm` has their operations in portable Scheme."""
