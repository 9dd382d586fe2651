"""The released commits, which every later build must work with, and their daemons."""

import atexit
import functools
import os
import pathlib
import shutil
import subprocess
import tempfile
import unittest

from tunnel_case import ROOT

# A release adds its commit here, and its key and configuration files to tests/Daemon.Tests/Fixtures/NAME.
COMMITS = {
    "0.1": "031c65ab6f3d91caee00fa02f0004b83763c0769",
    "0.2": "75d05957040b72dae1d649cc224352c77ca25e51",
}


def git(release, *arguments):
    """The output of a git command that reads a release, or a skip if this copy of the project lacks it."""
    commit = COMMITS[release]
    if not shutil.which("git"):
        raise unittest.SkipTest(f"needs git, to read release {release}")
    if subprocess.run(["git", "-C", ROOT, "cat-file", "-e", commit], capture_output=True).returncode:
        raise unittest.SkipTest(f"git does not find release {release}, commit {commit[:7]}: use a full clone")
    return subprocess.check_output(["git", "-C", ROOT, *arguments])


@functools.cache
def daemon_of(release):
    """Builds a release's daemon, unless a variable such as FORESEND_TEST_RELEASE_0_1 names one that is built."""
    if built := os.environ.get("FORESEND_TEST_RELEASE_" + release.replace(".", "_")):
        return os.path.abspath(built)
    source = git(release, "archive", COMMITS[release])
    if not shutil.which("dotnet"):
        raise unittest.SkipTest(f"needs dotnet, to build release {release}")
    folder = pathlib.Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)

    # A release cannot be mended, so a warning from a newer analyzer or advisory must not stop its build.
    subprocess.run(["dotnet", "publish", "src/Daemon", "--output", "built", "--verbosity", "quiet",
                    "--disable-build-servers", "-p:RunAnalyzers=false", "-p:TreatWarningsAsErrors=false",
                    "-p:PublishReadyToRun=false"], cwd=folder, check=True)
    return str(folder / "built" / "foresend")
