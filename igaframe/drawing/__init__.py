"""From drawn outlines to conforming spline patches that keep every curve exact."""
