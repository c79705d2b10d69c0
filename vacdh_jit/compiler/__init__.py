"""Turns Python's bytecode into LLVM's assembly. It is imported only when there is no stored code.

`bytecode` reads a function, and `frame` steps through it with kinds in place of values, while `builder`
writes the instructions. `unit` holds the whole program, and repeats the work until no kind changes. The other
modules each know one sort of operation, and `runtime` holds the containers, written in Python.
Whatever none of them knows is an `Obstacle`, and is left to Python.
"""
