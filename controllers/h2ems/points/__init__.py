"""Dispatch for a model made of tables: operating points and a convex storage loss (Caux et al.).

`h2ems.dispatch.solve` comes here by itself for such a model. The other methods are in `reference`,
`quasi_newton`, `robust`, `replan` and `policy`. See docs/supercapacitor.md.
"""
