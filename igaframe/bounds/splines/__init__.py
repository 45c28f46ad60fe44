"""The bounds on spline patches: fluxes, the reference pair and the boundary extension."""
