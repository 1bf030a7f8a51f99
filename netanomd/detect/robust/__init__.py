"""Algorithm 2, conditioned for real traffic (`method = "robust"`). Start reading at detector.py.

Besides L, F and W, shapes use N for the causes of a residual: the F flows, then the columns that causes.py adds.
"""
