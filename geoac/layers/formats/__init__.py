"""From the bytes of a file to its rows, whatever the format. Knows nothing of places."""
