"""Many files as one sample: which are shards of one process, and which are different processes.

Two files are of different processes if any of these differs (`labels`, `shards`):

- Their cards, if both have one. Every setting counts unless its producer excuses it, even one that
  we do not know, and even at its default if only one card spells it out. Sherpa's tags are
  expanded. A header from `arcane sherpa` without a SETTINGS line has only processes and selectors.
- `<init>`: other beams or PDF sets, or no process id in common. Unknown beams agree with any.
- The stated cross section, by 5 errors plus 5 %, or 10 % if an error is missing. It is not used
  where events count their trials.
- The cross section of the weights, by 5 errors plus 10 %, where a small file's error allows for
  heavy events that it has not met. Without XSECUP, also the mean |weight|, clearly by more than a
  factor of 2.
- The first events, by having no final state in common, unless both cards name the process. That
  needs 30 events, at parton level.
"""
