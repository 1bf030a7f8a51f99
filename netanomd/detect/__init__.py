"""Arrays in, findings out. Nothing here reads a file, a clock or the config.

Shapes use the paper's letters: L rows of R (links and extra measurements), F flows, W polls in the window.
Rates cross this package's border in bit/s, with NaN where Ω = 0.
"""
