import os
import signal
import subprocess
import sys
import textwrap

import rvst

PROGRAM = """
import sys, time, warnings
from rvst.cli.main import cli, main
from rvst.errors import InputError, warn

@cli.command()
def trial():
{body}

main()
"""


def start(body, stdout=subprocess.PIPE):
    """Run a command with this body under the real group, in a process of its own."""
    program = PROGRAM.format(body=textwrap.indent(body, "    "))
    command = [sys.executable, "-c", program, "trial"]
    env = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    return subprocess.Popen(
        command,
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
        env=env,
        # A suite that runs in the background would hand down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def finish(process):
    out, err = process.communicate(timeout=120)
    return process.returncode, out, err


def test_version_and_help_need_no_r():
    def output(option):
        command = [sys.executable, "-m", "rvst", option]
        return subprocess.check_output(command, env={"PATH": ""}, text=True)

    assert output("--version") == f"rvst {rvst.__version__}\n"
    assert output("--help").startswith("Usage: rvst ")


def test_an_error_of_ours_is_a_message_and_status_2():
    process = start("raise InputError('Column L is constant.')")
    assert finish(process) == (2, "", "Error: Column L is constant.\n")


def test_a_bug_keeps_its_traceback():
    status, _, err = finish(start("1 / 0"))
    assert status == 1 and "Traceback" in err and "ZeroDivisionError" in err


def test_each_warning_is_one_plain_line_even_before_an_error():
    process = start("warn('few rows', 'a peg')\nwarn('few rows')\nraise InputError('No.')")
    assert finish(process) == (2, "", "warning: few rows\nwarning: a peg\nError: No.\n")


def test_other_warnings_are_left_alone():
    status, _, err = finish(start("warnings.warn('theirs', RuntimeWarning)"))
    assert status == 0 and "RuntimeWarning: theirs" in err


def test_ctrl_c_exits_130():
    process = start("print('started', flush=True)\nwhile True: time.sleep(0.05)")
    assert process.stdout.readline() == "started\n"
    process.send_signal(signal.SIGINT)
    assert finish(process) == (130, "", "\nInterrupted.\n")


def test_a_closed_pipe_is_quiet():
    for body in ("print('still in the buffer at exit')", "print('x' * 1_000_000)"):
        reader, writer = os.pipe()
        os.close(reader)
        process = start(body, stdout=writer)
        os.close(writer)
        assert finish(process) == (1, None, "")
