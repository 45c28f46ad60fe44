"""A domain with the names of its regions and sides."""
