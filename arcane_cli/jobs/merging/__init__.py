"""`merge`: many LHE or HepMC files as one, which has the cross section of them all."""
