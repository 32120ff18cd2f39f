"""An LSL program, ours or somebody else's: ``python -m tests.support.lsl_peer WHOSE offer NAME... | find COUNT``.

Somebody else's has mne-lsl's liblsl, and whatever configuration it finds. So start it in a network of the test's own.
"""

import sys
import threading


def main(whose, action, *words):
    if whose == "ours":
        import pylsl as lsl

        from stimsys.hardware.lsl.scope import use_scope

        use_scope("machine")
    else:
        from mne_lsl import lsl
    if action == "offer":
        outlets = [lsl.StreamOutlet(lsl.StreamInfo(name, "EEG", 1, 100, "float32", name)) for name in words]
        print(f"Offering {len(outlets)}", flush=True)
        threading.Event().wait()
    names = set()
    for _ in range(10):
        found = lsl.resolve_streams(1.0)
        names = {info.name() if whose == "ours" else info.name for info in found}
        if len(names) >= int(words[0]):
            break
    print("Found:", *sorted(names), end=".\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
