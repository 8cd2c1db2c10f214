"""Problems and results in the forms that other programs use.

A reader fills in a `NamedProgram` (program.py), and hands it to `to_problem` (stages.py).
"""
