"""HepMC3 (`Asciiv3`) and HepMC2 (`IO_GenEvent`) text. An output is its input, edited."""
