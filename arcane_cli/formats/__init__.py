"""File formats: `base.py` is what each implements, and `table.py` lists them.

pylhe reads LHEH5, and is the tests' independent reader of LHE. LHE text does not go through it: it
needs well-formed XML, rounds variation weights, and is slower. pyhepmc is the tests' reader of
HepMC; it parses every particle and reprints every number. ISA-L handles gzip.
"""
