"""A twin's nights, breaks and calls. A market with no hours and no halts compiles none of this.

nights    the overnight gap
entry     the compiled call that rebuilds the book
days      what the background does at each change of phase
"""
