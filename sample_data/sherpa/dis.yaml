# e⁻p → e⁻ + jet at HERA, for Q² above 150 GeV²
BEAMS: [11, 2212]
BEAM_ENERGIES: [27.5, 920]
PDF_SET: [None, Default]
EVENT_GENERATION_MODE: Weighted
ME_GENERATORS: [Comix, Amegic, Internal]
PROCESSES:
- 11 93 -> 11 93:
    Order: {QCD: 0, EW: 2}
    NLO_Mode: MC@NLO
    NLO_Order: {QCD: 1, EW: 0}
    ME_Generator: Amegic
    RS_ME_Generator: Amegic
    Loop_Generator: Internal
SELECTORS:
- [Q2, 11, 11, 150, 1e12]

# A short integration. Weighted events are right whatever its quality.
PSI: {ITMIN: 6000, ITMAX: 6000, NOPT: 5, MAXOPT: 1, NPOWER: 0}
ERROR: 0.1

# Remove these for complete events.
FRAGMENTATION: None
MI_HANDLER: None
BEAM_REMNANTS: false
ME_QED: {ENABLED: false}
