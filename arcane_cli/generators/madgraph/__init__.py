"""Records from MadGraph5_aMC@NLO, by a Fortran plug-in."""
