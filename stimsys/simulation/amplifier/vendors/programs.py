"""The vendors' programs, by the names that ``simulation.like`` takes."""

from stimsys.simulation.amplifier.vendors.actichamp import ActiChamp
from stimsys.simulation.amplifier.vendors.biosemi import BioSemi
from stimsys.simulation.amplifier.vendors.brainamp import BrainAmp
from stimsys.simulation.amplifier.vendors.eego import Eego
from stimsys.simulation.amplifier.vendors.egi import Egi
from stimsys.simulation.amplifier.vendors.gtec import GHiamp
from stimsys.simulation.amplifier.vendors.muse import Muse
from stimsys.simulation.amplifier.vendors.openbci import OpenBci
from stimsys.simulation.amplifier.vendors.program import Program
from stimsys.simulation.amplifier.vendors.rda import Rda
from stimsys.simulation.amplifier.vendors.unicorn import Unicorn

PROGRAMS: dict[str, type[Program]] = {
    "actichamp": ActiChamp,
    "brainamp": BrainAmp,
    "rda": Rda,
    "biosemi": BioSemi,
    "gtec": GHiamp,
    "eego": Eego,
    "egi": Egi,
    "muse": Muse,
    "openbci": OpenBci,
    "unicorn": Unicorn,
}
