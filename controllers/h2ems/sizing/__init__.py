"""Sizes a fuel cell and a battery: a particle swarm around a charge-sustaining Pontryagin controller.

`technology` scales a reduced model to any size, `pontryagin` splits the power, and `life` and `estimate`
judge a design. `space`, `weighting` and `swarm` search. Only `swarm` needs pymoo. See docs/sizing.md.
"""
