"""Reads Python: the types of values, the classes behind them, and bytecode. None of it needs LLVM."""
