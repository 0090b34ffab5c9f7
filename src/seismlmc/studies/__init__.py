"""The one place where problems, solvers, misfits, the method and the campaign meet."""
