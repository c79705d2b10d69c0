"""Functions that the compiler knows by heart. Importing a module here registers its functions."""
