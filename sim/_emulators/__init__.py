"""Emulators of the instruments, which the real drivers reach over sockets and ptys.

Each is bytes in and replies out, with the simulator's physics behind it. None shares a parser with a driver.
"""
