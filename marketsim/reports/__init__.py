"""How results look, and how they are kept.

Each kind of result has a module here, named as its `_kind`. The module's `RESULT` is the class, and
its `describe` gives a `Report`, from which the text, the page, the JSON and the files are all made.
A description imports matplotlib only when a picture is drawn.
"""
