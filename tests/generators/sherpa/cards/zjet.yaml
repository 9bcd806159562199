# pp → e⁺e⁻ + jet with u quarks alone: a Born with three coloured legs that is quick to prepare
BEAMS: 2212
BEAM_ENERGIES: 6500
EVENT_GENERATION_MODE: Weighted
ME_GENERATORS: [Comix, Amegic, Internal]
PARTICLE_DATA: {1: {Massive: true}, 3: {Massive: true}, 4: {Massive: true}, 5: {Massive: true}}
PROCESSES:
- 93 93 -> 11 -11 93:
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
