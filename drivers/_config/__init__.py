"""The base of every config section, for instruments, the simulator and the rest."""
