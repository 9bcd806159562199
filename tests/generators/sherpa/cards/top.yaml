# pp → t t̄, with Sherpa's stand-in for the loop, so that only its closure has meaning
BEAMS: 2212
BEAM_ENERGIES: 6500
EVENT_GENERATION_MODE: Weighted
ME_GENERATORS: [Comix, Amegic, Internal]
PARTICLE_DATA:
  6: {Width: 0}
PROCESSES:
- 93 93 -> 6 -6:
    Order: {QCD: 2, EW: 0}
    NLO_Mode: MC@NLO
    NLO_Order: {QCD: 1, EW: 0}
    ME_Generator: Amegic
    RS_ME_Generator: Comix
    Loop_Generator: Dummy

# A short integration. Weighted events are right whatever its quality.
PSI: {ITMIN: 6000, ITMAX: 6000, NOPT: 5, MAXOPT: 1, NPOWER: 0}
ERROR: 0.1

# Remove these for complete events.
FRAGMENTATION: None
MI_HANDLER: None
BEAM_REMNANTS: false
ME_QED: {ENABLED: false}
