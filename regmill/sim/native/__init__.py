"""The native engine, which compiles the lowered code that runs often to WebAssembly.

The machine's registers and memories move into WebAssembly's linear memory, where each value is a
64-bit word. Compiled code does only the usual case of an instruction. A *guard* tests for that case
before the instruction has any effect, and otherwise stops, so that the *host*, which is Python, can
run that one instruction on the reference engine. So every result and error is the reference
engine's.

`layout` defines the words and their places. `space` turns values into words and back, `host` moves
a machine in and out and runs single instructions, and `runtime` is the only module that imports
wasmtime. `units` writes one WebAssembly function from `path`s of instructions, whose operations
`inline` and `floats` write, and which find memories by their `extents`. Code is compiled twice:
first to plain paths, which keep `counts`, and then its busiest ways to longer `traces`.
`compilation` holds both kinds, `engine` runs them and decides what to compile, and `auto` decides
whether to use this engine at all.
"""
