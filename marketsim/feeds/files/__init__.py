"""From a path to text, JSON values or chunks of columns, whatever these mean."""
