"""One module for each kind of picture, and what they share. Importing them loads matplotlib."""
