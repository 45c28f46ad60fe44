"""The L-shape to a certified tolerance, and the README's picture of it: l_shape.py [PICTURE]."""

import io
import sys

import numpy as np
from matplotlib.image import imread, imsave

import igaframe as iga


def picture(result, kind):
    file = io.BytesIO()
    figure = result.plot(kind)
    figure.set_size_inches(5.5, 4.2)
    figure.savefig(file, dpi=90)
    file.seek(0)
    return imread(file)


if __name__ == "__main__":
    result = iga.solve(iga.Problem(iga.shapes.l_shape(), source="1"), tol=1e-3)
    print(result)
    both = np.hstack([picture(result, "mesh"), picture(result, "convergence")])
    imsave(sys.argv[1] if sys.argv[1:] else "l-shape.png", both)
