"""The yardstick for ROOT speed: uproot alone copies every branch of `Events`.

Usage: root_peer.py IN OUT
"""

import sys

import uproot


def copy(source: str, target: str) -> None:
    with uproot.open(source, array_cache=None) as old:
        events = old["Events"]
        is_tree = isinstance(events, uproot.TTree)
        counters = {}
        if is_tree:
            counters = {
                b.name: b.count_branch.name for b in events.branches if b.count_branch is not None
            }
        names = [name for name in events.keys(recursive=False) if name not in counters.values()]
        with uproot.recreate(target, compression=old.file.compression) as new:
            output = None
            for batch in events.iterate(filter_name=names, step_size="30 MB", how=dict):
                if output is not None:
                    output.extend(batch)
                elif is_tree:
                    output = new.mktree("Events", batch, counter_name=counters.get)
                else:
                    output = new.mkrntuple("Events", batch)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    copy(*sys.argv[1:])
