"""The engine that plays a recording's books and trades on the exchange.

Its modules, each of which builds on those before it:

    spool     rows in memory or in a temporary file
    tape      the recording as rows, which all runs share
    rounding  impact in whole ticks
    layout    the state of one run
    sizes     a recorded order or level changes its size
    trades    a recorded trade meets the queue
    places    agents' places, while their level is out of view or the book shifts
    loop      row after row, and what must be settled after each instant
    entry     the compiled call
    auctions  recorded auctions with agents in them; `calls_entry` has their compiled calls
    engine    the door from Python to all of that
"""
