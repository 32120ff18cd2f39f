"""The command line: one module per command, each of which parses, calls and prints.

A command imports what it calls inside its function, so that `stimsys --help` loads no scientific package.
"""
