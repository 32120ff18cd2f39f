"""Micromed TRC files, built from the format's layout. No real one was at hand."""

import struct

import numpy as np

ZONES = "ORDER,LABCOD,NOTE,FLAGS,TRONCA,IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO,EVENT A,EVENT B,TRIGGER"
STEP_UV = 6400 / 2**16
_ZONE_SIZE = 4096


def write_trc(path, names, microvolts, sfreq, *, triggers=(), notes=(), segments=()):
    """`triggers` and `notes` are (sample, label). `segments` are (sample in the original, sample in this file)."""
    electrode = struct.Struct("<2x6s6s5ih8xH82x")
    contents = {
        "ORDER": np.arange(len(names), dtype="<u2").tobytes(),
        "LABCOD": b"".join(electrode.pack(name.encode(), b"G2", 0, 65535, 32768, -3200, 3200, 0, 1) for name in names),
        "NOTE": b"".join(struct.pack("<I40s", sample, text.encode("cp1252")) for sample, text in notes),
        "TRONCA": b"".join(struct.pack("<II", *segment) for segment in segments),
        "TRIGGER": b"".join(struct.pack("<IH", *trigger) for trigger in triggers).ljust(_ZONE_SIZE, b"\xff"),
    }
    header, zones = bytearray(640), ZONES.split(",")
    struct.pack_into("6b", header, 128, 20, 12, 126, 10, 30, 0)
    struct.pack_into("<IHHHH", header, 138, 640 + len(zones) * _ZONE_SIZE, len(names), 2 * len(names), sfreq, 2)
    header[175] = 4
    for index, zone in enumerate(zones):
        struct.pack_into(
            "<8sII", header, 176 + 16 * index, zone.ljust(8).encode(), 640 + index * _ZONE_SIZE, _ZONE_SIZE
        )
    body = b"".join(contents.get(zone, b"").ljust(_ZONE_SIZE, b"\0") for zone in zones)
    path.write_bytes(header + body + np.rint(microvolts.T / STEP_UV + 32768).astype("<u2").tobytes())
    return path
