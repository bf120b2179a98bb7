"""The Gaussian process model of Woodbury and Manton. Users hold a `GaussianModel`, and the packages its `Process`.

Each line imports only from those below it:

    model                       the public class
    life_tables, simulation     what follows from a model; `risks` too
    process, file, layout       a model, its file, and its coefficients as one vector
    equations                   pure JAX: the survivors' moments, and the kernel of an interval
    hazards, parts              the entry distribution, the dynamics and the causes of death
"""
