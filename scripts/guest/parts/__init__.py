"""Each part gets a server that has only the package, and raises Failure if a check does not hold."""
