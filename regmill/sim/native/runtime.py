"""The only module that imports wasmtime."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

import wasmtime
from wasmtime import _ffi

from regmill.sim.native.extents import renewing_extents
from regmill.sim.native.layout import ENTRY_BITS, WORD_BYTES, Layout, Slot, Tag

_PAGE_WORDS = 2**16 // WORD_BYTES
#: The addresses to try to reserve for a memory, in turn. With None, no access needs a check.
_ROOMS = None, 2**30, 2**27

#: The module that owns linear memory. Its `run` follows a route to a unit, which gives the next
#: route. Its `search` replaces the start of a range by the `or` of the lower halves of its words.
_DRIVER = """(module
 (memory (export "memory") {pages})
 (table (export "units") 1 funcref)
 (func (export "run") (local $route i32)
  {renew_extents}
  (local.set $route (i32.load offset={routes} (i32.shl (i32.load (i32.const {pc})) (i32.const 3))))
  (loop $next
   (if (local.get $route) (then
    (local.set $route (call_indirect (param i32) (result i32)
     (local.get $route) (i32.shr_u (local.get $route) (i32.const {entry_bits}))))
    (br $next)))))
 (func (export "search") (local $at i32) (local $end i32) (local $bits i32)
  (local.set $at (i32.load (i32.const {search})))
  (local.set $end (i32.load offset=8 (i32.const {search})))
  (loop $next
   (if (i32.ne (local.get $at) (local.get $end)) (then
    (local.set $bits (i32.or (local.get $bits) (i32.load (local.get $at))))
    (local.set $at (i32.add (local.get $at) (i32.const 8)))
    (br $next))))
  (i32.store (i32.const {search}) (local.get $bits))))"""


class UnfitError(Exception):
    """The machine cannot be held in linear memory, and must go on without it."""


@cache
def _compiler(room: int | None) -> wasmtime.Engine:
    """wasmtime's compiler. With `room`, a memory reserves so many bytes, and never has more."""
    config = wasmtime.Config()
    if room:
        config.memory_reservation, config.memory_may_move = room, False
        # Each access is still checked. Hardening those checks against speculation would make the
        # code five times slower, to protect nothing but this process's own run.
        if set_flag := getattr(_ffi, "wasmtime_config_cranelift_flag_set", None):
            set_flag(config.ptr(), b"enable_heap_access_spectre_mitigation", b"false")
    config.parallel_compilation = False  # Its threads would not survive a fork.
    # Hints move the rare paths out of the way. Only wasmtime's C interface has this switch.
    if set_hinting := getattr(_ffi, "wasmtime_config_wasm_branch_hinting_set", None):
        set_hinting(config.ptr(), True)
    return wasmtime.Engine(config)


def _instance_of(text: str) -> tuple[wasmtime.Store, wasmtime.Instance]:
    """An instance of a module that has a memory, in a store of its own.

    The quickest code needs over 4 GB of addresses, which `ulimit -v` may forbid.
    """
    for room in _ROOMS:
        store = wasmtime.Store(_compiler(room))
        module = wasmtime.Module(store.engine, text)
        with suppress(wasmtime.WasmtimeError):
            return store, wasmtime.Instance(store, module, [])
    raise UnfitError


class Runtime:
    """One linear memory, and the compiled units that share it."""

    def __init__(self, layout: Layout) -> None:
        text = _DRIVER.format(
            pages=layout.memories // _PAGE_WORDS + 1,
            routes=layout.routes * WORD_BYTES,
            pc=Slot.PC * WORD_BYTES,
            entry_bits=ENTRY_BITS,
            search=layout.search * WORD_BYTES,
            renew_extents=renewing_extents(layout),
        )
        self._store, driver = _instance_of(text)
        exports = driver.exports(self._store)
        memory, units, run = exports["memory"], exports["units"], exports["run"]
        search = exports["search"]
        assert isinstance(search, wasmtime.Func)
        assert isinstance(memory, wasmtime.Memory)
        assert isinstance(units, wasmtime.Table)
        assert isinstance(run, wasmtime.Func)
        self._memory, self._units = memory, units
        #: Goes from unit to unit, until one stops or the pc has no route.
        self.run = _caller(self._store, run)
        self._search, self._search_at = _caller(self._store, search), layout.search
        #: Linear memory, as unsigned 64-bit words.
        self.words = self._view()

    def _view(self) -> memoryview:
        return memoryview(self._memory.get_buffer_ptr(self._store)).cast("B").cast("Q")

    def keeps_alive(self, words: range) -> bool:
        """Whether any word at those indices keeps an object of the host's alive."""
        self.words[self._search_at] = words.start * WORD_BYTES
        self.words[self._search_at + 1] = words.stop * WORD_BYTES
        self._search()
        return bool(self.words[self._search_at] & Tag.MEMORY)  # All such tags have its one bit.

    def reserve(self, size: int) -> None:
        """Makes `words` at least that long. Older views of it are then void."""
        if size > len(self.words):
            try:
                self._memory.grow(self._store, (size - len(self.words)) // _PAGE_WORDS + 1)
            except wasmtime.WasmtimeError as refusal:
                raise UnfitError from refusal
            self.words = self._view()

    def add_unit(self, text: str) -> None:
        """Compiles the text of a module, whose function `unit` gets the next number."""
        module = wasmtime.Module(self._store.engine, text)
        unit = wasmtime.Instance(self._store, module, [self._memory]).exports(self._store)["unit"]
        self._units.grow(self._store, 1, unit)


def _caller(store: wasmtime.Store, function: wasmtime.Func) -> Callable[[], object]:
    """A Python function that calls the WebAssembly one.

    It is called after every step of the host, so it uses wasmtime's much quicker C interface if it
    can.
    """
    try:
        trap = ctypes.pointer(ctypes.POINTER(_ffi.wasm_trap_t)())
        arguments = store._context(), ctypes.pointer(function._func), None, 0, trap
        call = partial(_ffi.wasmtime_func_call_unchecked, *arguments)
    except AttributeError:
        return partial(function, store)

    def checked() -> None:
        if call() or trap[0]:
            raise wasmtime.WasmtimeError("the native engine's code trapped")

    return checked
