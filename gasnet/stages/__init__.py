"""The parts that `gasnet.solve` puts together: a state's best dispatch and bound, and their solvers."""
