"""What people see: the command line, the window, figures and wording."""
