"""scikit-fem in both directions: its forms on splines, and bounds for its solutions."""
