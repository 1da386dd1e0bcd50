"""Programs whose data can have any length, depth or width. Each function writes one for a size.

A *chain* is like a list, but is linked through either field, which is called its `link`. The other
field of each cell holds a number, or in a *comb* a pair of its own.
"""

from __future__ import annotations

from regmill.verify.claims.collectors.trials import WASTE

_OTHER = {"car": "cdr", "cdr": "car"}
_FRESH = "(assign x (op cons) (reg i) (reg i))"


def _repeat(label: str, turns: int, body: str) -> str:
    """A loop that counts down in `i`."""
    return f"""(assign i (const {turns})) {label} {body}
        (assign i (op -) (reg i) (const 1)) (test (op >) (reg i) (const 0)) (branch (label {label}))
        """


def _push(link: str, item: str) -> str:
    """The instruction that puts a register's value at the front of the chain in `a`."""
    fields = f"(reg {item}) (reg a)" if link == "cdr" else f"(reg a) (reg {item})"
    return f"(assign a (op cons) {fields})"


def _chain(link: str, size: int, between: str = "") -> str:
    return "(assign a (const ()))" + _repeat("build", size, f"{_push(link, 'i')} {between}")


def _comb(link: str, size: int) -> str:
    return "(assign a (const ()))" + _repeat("build", size, _FRESH + _push(link, "x"))


def _walk(label: str, link: str, body: str) -> str:
    """A loop that runs the body with `p` at each cell of the chain in `a`, and `q` at the next."""
    return f"""(assign p (reg a)) {label} (assign q (op {link}) (reg p)) {body}
        (assign p (reg q)) (test (op pair?) (reg p)) (branch (label {label}))"""


def _churn(turns: int, label: str = "churn") -> str:
    return _repeat(label, turns, WASTE)


def chain(link: str, size: int) -> str:
    """Builds a chain, and makes no garbage."""
    return _chain(link, size)


def littered_chain(link: str, size: int) -> str:
    """Builds a chain, with a cell of garbage after each cell."""
    return _chain(link, size, WASTE)


def comb(link: str, size: int) -> str:
    """Keeps a comb. Whoever follows the links first has a pair waiting for each cell."""
    return _comb(link, size) + _churn(size)


def tree(size: int) -> str:
    """Keeps a balanced tree. Whoever goes level by level has all its leaves waiting at once."""
    enqueue = """(assign x (op list) (reg x)) (perform (op set-cdr!) (reg last) (reg x))
        (assign last (reg x))"""
    join = """(assign x (op car) (reg a)) (assign a (op cdr) (reg a))
        (assign y (op car) (reg a)) (assign x (op cons) (reg x) (reg y))"""
    return f"""(assign a (op list) (const 0)) (assign last (reg a))
        {_repeat("leaves", size, _FRESH + enqueue)}
        {_repeat("join", size, f"{join} {enqueue} (assign a (op cdr) (reg a))")} {_churn(size)}"""


def deep_stack(size: int) -> str:
    """Keeps a pair in each place of a deep stack, and then takes them off."""
    pushes = _repeat("push", size, f"{_FRESH} (save x)")
    return pushes + _churn(size) + _repeat("pop", size, f"(restore x) {WASTE}")


def many_registers(size: int) -> str:
    """Keeps a pair in each of many registers."""
    pairs = (f"(assign r{n} (op cons) (const {n}) (const 0))" for n in range(size))
    return " ".join(pairs) + _churn(size)


def many_stores(link: str, size: int) -> str:
    """Makes every cell of an old chain point at one new pair, with no allocation in between."""
    store = f"(perform (op set-{_OTHER[link]}!) (reg p) (reg x))"
    return f"""{_chain(link, size)} {_churn(size, "age")} {_FRESH} {_walk("store", link, store)}
        (assign x (const 0)) {_churn(size)}"""


def many_collections(size: int) -> str:
    """Keeps a few pairs for a long time, while it makes garbage that is circular."""
    ring = f"{_FRESH} (perform (op set-cdr!) (reg x) (reg x))"
    return _chain("cdr", 2) + _repeat("churn", size, ring)


def long_walk(link: str, size: int) -> str:
    """Walks a chain twice, and makes garbage at each cell."""
    return _chain(link, size) + _repeat("again", 2, _walk("walk", link, WASTE))


def changing_walks(link: str, size: int) -> str:
    """Walks a comb again and again, allocating at each cell and changing it in a new way each time.

    Items move between the two ends, so that some go from where a collector has yet to look to
    where it has looked already.
    """
    item = _OTHER[link]
    get, put, relink = f"(op {item})", f"(op set-{item}!)", f"(op set-{link}!)"
    forget = f"(assign x (const 0)) (assign y (const 0)) {WASTE}"
    swap = f"""(assign x {get} (reg p)) (assign y {get} (reg a))
        (perform {put} (reg p) (reg y)) (perform {put} (reg a) (reg x)) {forget}"""
    renew = f"{_FRESH} (perform {put} (reg p) (reg x)) {forget}"
    turn = f"(perform {relink} (reg p) (reg b)) (assign b (reg p)) {WASTE}"
    hold = f"""(assign x {get} (reg p)) (perform {put} (reg p) (const 0)) {WASTE}
        (perform {put} (reg p) (reg x))"""
    stow = f"(assign x {get} (reg p)) (save x) (perform {put} (reg p) (const 0)) {forget}"
    fetch = f"(restore x) (perform {put} (reg p) (reg x)) {forget}"
    splice = f"{_FRESH} (perform {relink} (reg x) (reg q)) (perform {relink} (reg p) (reg x))"
    return f"""{_comb(link, size)} {_walk("swap", link, swap)} {_walk("renew", link, renew)}
        (assign b (const ())) {_walk("turn", link, turn)} (assign a (reg b))
        {_walk("hold", link, hold)} {_walk("stow", link, stow)} {_walk("fetch", link, fetch)}
        {_walk("splice", link, splice)} {_walk("walk", link, WASTE)}"""
