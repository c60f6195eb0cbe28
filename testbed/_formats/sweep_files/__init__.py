"""Reading sweeps as labs save them. A doubt is settled by the file or by the user, and always stated."""

from testbed._formats.sweep_files.sweeps import read_sweeps

__all__ = ["read_sweeps"]
