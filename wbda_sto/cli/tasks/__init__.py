"""A `Request` for each command, in a module of its own, so that none imports what only another needs."""
