"""Runs in native code what the user did not ask to lower, once it has proved long.

There are two kinds of such runs. A machine that runs as it is written has an `engine` that may
`leap`: a lowered copy of the machine takes over, with `counting` added to its code, and a `pilot`
stops the copy just where the original is to go on. And if a file runs on its own simulator, the
`watcher` finds its long `calls`, which are then compiled. Either way, an `attempt` runs the code.

Nobody must be able to tell. An attempt works on a copy of the data, and only one that succeeds is
copied back. On meeting anything that it cannot do exactly as Python would, it is given up without a
word. Python then does the same work from the same input, and does not repeat what was printed.
Whether to make an attempt, and whether to give it up, is decided by counts and never by the clock.
"""
