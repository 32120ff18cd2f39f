"""Whoever runs a session: the one seam between the engine and a terminal or window."""

import logging
from collections.abc import Sequence

from stimsys.live.conductor import Conductor
from stimsys.live.findings import Finding

log = logging.getLogger(__name__)


class Operator:
    """An operator who is not there: everything goes to the log, and breaks end by themselves."""

    attended = False

    def tell(self, news: str) -> None:
        """Show a sentence."""
        log.info("%s", news)

    def review(self, findings: Sequence[Finding]) -> None:
        """Show the results of the pre-flight check."""
        for finding in findings:
            log.log(
                logging.INFO if finding.verdict == "ok" else logging.WARNING, "%s: %s", finding.topic, finding.message
            )

    def confirm(self) -> None:
        """Return when the session may begin."""

    def attend(self, conductor: Conductor) -> None:
        """Look at the session and steer it. This is called ten times a second, and may be slow."""
