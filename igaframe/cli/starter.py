"""The problem file that `igaframe init` writes."""

STARTER = """\
# -div(diffusion grad u) + reaction u = source. Only [domain] is required.
#   igaframe inspect FILE            lists the names of the boundary
#   igaframe solve FILE --out out    solves it; then open out/report.html

title = "L-shaped plate"

[parameters]               # for any formula or number below; --set load=2 replaces one
load = 1

[domain]
shape = "l_shape"          # or rectangle, box, disc, quarter_annulus, fichera, ...
# file = "part.dxf"        # instead of shape: a DXF drawing, or a G+Smo, Rhino or other file

# [[domain.region]]        # or regions, painted in order: rectangle, polygon, circle, box, ...
# name = "plate"           # for [[material]] and [[quantity]]; with void = true, a side's name
# rectangle = [[0, 0], [2, 1]]

[equation]
source = "load"            # a formula in x, y and z, such as "sin(pi*x) * y^2"
diffusion = 1              # a number, a formula, or a symmetric matrix of them
reaction = 0
# exact = "sin(x)*exp(y)"  # if known; data that are left out are derived from it

[[boundary]]               # one table per condition; with none, u = 0 all round
on = "left"                # a name, a list of names, or "PATCH:SIDE"
type = "neumann"           # dirichlet, neumann, robin (alpha), or convection (h, ambient)
value = "0"

[[boundary]]
on = "rest"
type = "dirichlet"
value = "0"

[[quantity]]               # one table per number that you want to know, with proved bounds
name = "mean temperature"
type = "mean"              # integral, mean, flux (on), value (at), or energy
unit = "K"                 # a label; nothing is converted
rtol = 1e-3                # the half-width of its interval as a share of it; or tol

[basis]                    # `igaframe plugins` lists every name and option
name = "thb"
degree = 2

[stop]                     # without a tolerance here, the quantities alone decide
rtol = 1e-2                # go on until the error is proved to be below 1% of the energy norm
# tol = 1e-4               # or below this number
# max_steps = 20
# max_dofs = 100_000
"""
