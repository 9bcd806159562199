# pp → H + 0, 1 jets at 13 TeV, merged at NLO, with an infinitely heavy top quark
BEAMS: 2212
BEAM_ENERGIES: 6500
EVENT_GENERATION_MODE: Weighted
ME_GENERATORS: [Comix, Amegic, Internal]
MODEL: HEFT
PARTICLE_DATA:
  25: {Mass: 125, Width: 0}
PROCESSES:
- 93 93 -> 25 93{1}:
    Order: {QCD: 2, EW: 0, HEFT: 1}
    NLO_Mode: MC@NLO
    NLO_Order: {QCD: 1, EW: 0}
    ME_Generator: Amegic
    RS_ME_Generator: Comix
    Loop_Generator: Internal
    CKKW: 30
    # Otherwise too few H events are made to see what they contribute.
    RS_Enhance_Factor: 10

# A short integration. Weighted events are right whatever its quality.
PSI: {ITMIN: 6000, ITMAX: 6000, NOPT: 5, MAXOPT: 1, NPOWER: 0}
ERROR: 0.1

# Remove these for complete events.
FRAGMENTATION: None
MI_HANDLER: None
BEAM_REMNANTS: false
ME_QED: {ENABLED: false}
