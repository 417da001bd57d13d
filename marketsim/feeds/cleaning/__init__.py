"""What is done to the rows once they are read, whatever their source."""
