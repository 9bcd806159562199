"""What each command does: the method, applied to the events that the formats deliver.

From the top down:

- `grid` (`plan` and `batch`), `merging`, `reporting` and `training`;
- `savings_text`, `verdict_text` and `tables`, which put results into words;
- `checking`, `rewriting` (`reweight` and `unweight`) and `stats`;
- `samples`, which sorts files into processes, and `passes`, which reads one.
"""
