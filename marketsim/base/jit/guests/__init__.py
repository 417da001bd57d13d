"""Users' own functions, compiled so that they can neither crash nor fail without saying where.

handles    the objects that such a function is handed, and what it may pass to them
watching   what is added to its code: its place, a way to hear Ctrl-C, and checked assignments
compiling  its helpers, its key in this process's cache, and the errors of the compiler
errors     the messages that it shares with a run in Python
"""
