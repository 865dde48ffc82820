"""Install rvst's R packages and build its engine."""

from __future__ import annotations

import subprocess
from dataclasses import replace

from rvst.bridge.doctor import SETUP, Finding, describe, examine, remedies
from rvst.bridge.locate import setup_command
from rvst.errors import SetupError

_STANDARD_ERROR = 2


def install() -> None:
    """Install what is missing from rvst's R library, showing R's progress on standard error.

    Raises
    ------
    SetupError
        If rvst still cannot run. The message lists what is wrong, and the remedies.
    """
    findings = examine()
    # Do not spend minutes compiling unless R and a compiler work. If the engine was built, the
    # compiler works.
    can_build = not any(f.remedy for f in findings if f.name in ("R", "engine"))
    if can_build and SETUP in remedies(findings):
        command = setup_command("packages")
        if subprocess.call(command, stdin=subprocess.DEVNULL, stdout=_STANDARD_ERROR):
            raise SetupError(
                "The R packages could not be installed, for the reason that R gives just above. "
                f"Mend that, and run `{SETUP}` again: it keeps what it has built."
            )
        # A problem that remains after installing is in a dependency of one of our packages, so the
        # remedy is to rebuild the whole library.
        findings = [_start_afresh(finding) for finding in examine()]
    if problems := [finding for finding in findings if finding.remedy]:
        raise SetupError(f"rvst cannot run yet.\n{describe(problems)}")


def _start_afresh(finding: Finding) -> Finding:
    remedy = f"delete the R library that `rvst doctor` names, then run `{SETUP}`"
    return replace(finding, remedy=remedy) if finding.remedy == SETUP else finding
