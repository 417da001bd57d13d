"""Tables whose headings say what they hold: a book, a level, an order or a trade in each row."""
