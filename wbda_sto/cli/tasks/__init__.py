"""A module for each command, so that none imports what only another needs.

Each has `run(problem, **options) -> Report`, which gets only the options that were given.
"""
