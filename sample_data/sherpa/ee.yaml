# e⁺e⁻ → q q̄ at the Z pole
BEAMS: [11, -11]
BEAM_ENERGIES: 45.6
PDF_LIBRARY: None
EVENT_GENERATION_MODE: Weighted
ME_GENERATORS: [Comix, Amegic, Internal]
PROCESSES:
- 11 -11 -> 93 93:
    Order: {QCD: 0, EW: 2}
    NLO_Mode: MC@NLO
    NLO_Order: {QCD: 1, EW: 0}
    ME_Generator: Amegic
    RS_ME_Generator: Amegic
    Loop_Generator: Internal

# A short integration. Weighted events are right whatever its quality.
PSI: {ITMIN: 6000, ITMAX: 6000, NOPT: 5, MAXOPT: 1, NPOWER: 0}
ERROR: 0.1

# Remove these for complete events.
FRAGMENTATION: None
MI_HANDLER: None
BEAM_REMNANTS: false
ME_QED: {ENABLED: false}
