"""The vendors' programs, by the names that ``simulation.like`` takes."""

from stimsys.simulation.amplifier.vendors.program import Program
from stimsys.simulation.amplifier.vendors.programs.actichamp import ActiChamp
from stimsys.simulation.amplifier.vendors.programs.biosemi import BioSemi
from stimsys.simulation.amplifier.vendors.programs.brainamp import BrainAmp
from stimsys.simulation.amplifier.vendors.programs.eego import Eego
from stimsys.simulation.amplifier.vendors.programs.egi import Egi
from stimsys.simulation.amplifier.vendors.programs.gtec import GHiamp
from stimsys.simulation.amplifier.vendors.programs.muse import Muse
from stimsys.simulation.amplifier.vendors.programs.openbci import OpenBci
from stimsys.simulation.amplifier.vendors.programs.rda import Rda
from stimsys.simulation.amplifier.vendors.programs.unicorn import Unicorn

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
