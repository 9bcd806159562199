# u g → e⁺e⁻ u alone: the quickest Born with three coloured legs
BEAMS: 2212
BEAM_ENERGIES: 6500
EVENT_GENERATION_MODE: Weighted
ME_GENERATORS: [Comix, Amegic, Internal]
PROCESSES:
- 21 2 -> 11 -11 2:
    Order: {QCD: 1, EW: 2}
    NLO_Mode: MC@NLO
    NLO_Order: {QCD: 1, EW: 0}
    ME_Generator: Amegic
    RS_ME_Generator: Comix
    Loop_Generator: Internal
SELECTORS:
- [Mass, 11, -11, 66, 116]
- NJetFinder: {N: 1, PTMin: 20, R: 0.4, Exp: -1}

# A short integration. Weighted events are right whatever its quality.
PSI: {ITMIN: 3000, ITMAX: 3000, NOPT: 4, MAXOPT: 1, NPOWER: 0}
ERROR: 0.2

# Remove these for complete events.
FRAGMENTATION: None
MI_HANDLER: None
BEAM_REMNANTS: false
ME_QED: {ENABLED: false}
