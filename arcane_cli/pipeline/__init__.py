"""The jobs: survey a source (sums), plan (W_ref and scale), write."""
