"""Turns Python's bytecode into LLVM's assembly. It is imported only when there is no stored code.

`frame` steps through a function with types in place of values, while `builder` writes the instructions into
a `module`. `unit` repeats that work until no type changes. The other modules each know one sort of operation.
Whatever none of them knows is a `CompileError`, and is left to Python.
"""
