"""The vendors' programs, by the names that ``simulation.like`` takes."""

from stimsys.simulation.vendors.actichamp import ActiChamp
from stimsys.simulation.vendors.biosemi import BioSemi
from stimsys.simulation.vendors.brainamp import BrainAmp
from stimsys.simulation.vendors.eego import Eego
from stimsys.simulation.vendors.egi import Egi
from stimsys.simulation.vendors.gtec import GHiamp
from stimsys.simulation.vendors.muse import Muse
from stimsys.simulation.vendors.openbci import OpenBci
from stimsys.simulation.vendors.program import Program
from stimsys.simulation.vendors.rda import Rda
from stimsys.simulation.vendors.unicorn import Unicorn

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
