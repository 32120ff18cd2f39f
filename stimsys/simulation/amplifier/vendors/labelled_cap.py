"""The cap of the programs in which the user types the labels."""

from stimsys.simulation.participant.caps import Cap, at_sites, montage

# As the actiCHamp's program ships them.
_FIRST_32 = (
    "Fp1 Fz F3 F7 F9 FC5 FC1 C3 T7 CP5 CP1 Pz P3 P7 P9 O1 Oz O2 P10 P8 P4 CP2 CP6 T8 C4 Cz FC2 FC6 F10 F8 F4 Fp2"
)


def labelled_cap(channels: int) -> Cap:
    """Give the shipped sites, then other 10-10 sites, then 10-5 sites. Fewer than 32 begin with the midline."""
    sites = [*_FIRST_32.split(), *montage("biosemi64"), *montage("spherical_1005")]
    if channels < 32:
        sites = ["Fz", "Cz", "Pz", *montage("biosemi16"), *sites]
    return at_sites(list(dict.fromkeys(sites))[:channels])
