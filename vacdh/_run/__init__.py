"""Carries out a plan: on threads, in other processes or on Dask, with or without a resume file."""
