"""What compiled code is made of: its blocks of memory, its compiler and its random draws."""
