"""HepMC3 (`Asciiv3`) and HepMC2 (`IO_GenEvent`) text. An output is its input, edited.

`event_writer` edits a chunk in any worker. `totals` then adds, in order, what depends on earlier
events. A listing need not name its producer, so `listing` shows the first events to each. The
merging veto of MadGraph's Pythia interface needs all events, so `final_cross_section` follows it.
"""
