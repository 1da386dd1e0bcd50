"""What regmill can do, for the commands, the service and Python programs alike.

A `request` holds all that the user has said. It loads the program, decides between a whole file and
one start, and hands out the input. Each other module has the work for some commands: a function
that takes a `Request`, and public ones that fill one in from their keywords. `regmill` exports only
the public ones. `budgets` makes a result say so when a limit has cut its job short.

For other people's files, `guarding` says what one may load. `folders` diffs many: `submissions`
lists them, and `processes` runs each by itself, under the `memory_limit` that the service has too.
"""
