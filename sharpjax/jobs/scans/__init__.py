"""A scan from a file to a file: read, prepare, solve, finish, write."""
