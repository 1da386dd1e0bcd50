"""Checks that two things agree: a program and its lowering, two machines, or a rule's two sides.

`diff` compares one run of an original and its lowering in lockstep. `verdict` chooses the runs to
compare and adds them up; it takes generated `inputs` where the user gave none, and reports their
`coverage`. `against` compares the results of two different machines on such inputs. `claims` tests
and proves rules by themselves, and `lint` finds the faults of a controller without running it.
"""
