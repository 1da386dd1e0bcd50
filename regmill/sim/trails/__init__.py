"""A trail is a few notes that follow a value back through the instructions that brought it.

No run keeps such a record, so that one that succeeds pays nothing. A trail is found by making the
run again. `follower` does that, and has a `ledger` record where each value comes from. `blame`
tells which values an error is about, `notes` puts the record into words, and `finding` has the
functions that the rest of regmill calls.
"""
