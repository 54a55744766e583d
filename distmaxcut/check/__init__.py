"""The checker of saved results. It trusts the problem that the user passed, and nothing else.

Read `schema` (what a result may hold), then `claims` (what each entry must agree with), then the
proofs: `semidefinite`; `reduction` and `elimination`; `split`, `tree` and `cycles`. None imports
anything of the solver.
"""
