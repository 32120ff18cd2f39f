"""What the pre-flight check has to say."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["ok", "warning", "failure"]


@dataclass(frozen=True)
class Finding:
    """One line of the check. A failure keeps a session from starting; a warning does not."""

    topic: str
    verdict: Verdict
    message: str
