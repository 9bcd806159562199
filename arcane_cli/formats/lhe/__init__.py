"""Les Houches event files, scanned as bytes: many real ones are not XML.

All this is accepted:

- In the header: bare & and <, control characters, Latin-1, -- in comments, tag names in comments or
  CDATA; no header; `<event>` blocks alone; attributes on `<init>`; missing process lines;
  undeclared process or weight ids; weights outside groups, or in badly nested ones.
- In events: indented or spaced tags, either quote, blank lines, commented-out events, `<rwgt>` and
  `<weights>` (empty, or both at once).
- Numbers such as -.53E+04, 1., 1.0D+03, 1.0E+003 and 1.0-100. A token is parsed whole or refused.
- Files of any name, with CRLF, byte-order marks, UTF-16 (written back as UTF-8), text after the
  closing tag, a misspelt closing tag (with a warning), or no events.
"""
