"""Lists the machines of a Scheme file that a user can choose from.

`finder` has those that the file's run made, and those that its `outline` suggests in text that
never ran. Among the latter are the `loose_controllers`, of which no machine is made.
"""
