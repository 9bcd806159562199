"""ROOT files: TTrees and RNTuples, through uproot."""
