"""The mathematics of the bounds that does not depend on the discretisation."""
