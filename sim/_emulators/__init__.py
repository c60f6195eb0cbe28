"""Emulators of the instruments, which the real drivers reach over sockets and ptys.

Each is bytes in and replies out, with the simulator's physics behind it. None shares a parser with a driver:
at most it reads `settings`, the config's table, to learn what the instrument is.
"""
