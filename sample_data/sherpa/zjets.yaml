# pp → e⁺e⁻ + 0, 1 jets at 13 TeV, merged at NLO
BEAMS: 2212
BEAM_ENERGIES: 6500
EVENT_GENERATION_MODE: Weighted
ME_GENERATORS: [Comix, Amegic, Internal]
PROCESSES:
- 93 93 -> 11 -11 93{1}:
    Order: {QCD: 0, EW: 2}
    NLO_Mode: MC@NLO
    NLO_Order: {QCD: 1, EW: 0}
    ME_Generator: Amegic
    RS_ME_Generator: Comix
    Loop_Generator: Internal
    CKKW: 20
    # Otherwise too few H events are made to see what they contribute.
    RS_Enhance_Factor: 10
SELECTORS:
- [Mass, 11, -11, 66, 116]

# A short integration. Weighted events are right whatever its quality.
PSI: {ITMIN: 6000, ITMAX: 6000, NOPT: 5, MAXOPT: 1, NPOWER: 0}
ERROR: 0.1

# Remove these for complete events.
FRAGMENTATION: None
MI_HANDLER: None
BEAM_REMNANTS: false
ME_QED: {ENABLED: false}
