"""Reading and editing text a column at a time, for the formats that are text.

A Python object for each event or number would cost more than the work, so none is made.

- `decoding` turns a stream into plain text, which each format cuts into chunks for `source`.
- `text` and `character_bits` find the lines of a chunk.
- `tokens`, `decimals` and `numbers` read words. `decimals` takes those of a common shape, and
  fastnumbers reads or refuses the rest. It cannot matter which: test_lhe_columns.py holds
  `decimals` and `formats.printing` to Python's own results, bit for bit.
- `edits` and `spans` put the new weights into the old bytes.
"""
