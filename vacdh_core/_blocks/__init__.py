"""The building blocks of policies. Each is an attrs record that compiles along with the policy."""

from pathlib import Path

from vacdh_jit import add_library

# An error within a block, or anywhere else in the core, names the line of the policy that led to it.
add_library(Path(__file__).parents[1])
