"""The other back end: an Ipopt executable, fed by Pyomo's NL writer and read by its SOL reader."""

import os
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import pyomo.environ as pyo
from pyomo.opt import ReaderFactory
from pyomo.repn.plugins.nl_writer import NLWriter

from fillopt.errors import ScenarioError, SolverError
from fillopt.solvers.ipopt.base import OPTIONS, Outcome, Program

_SECONDS = 60


def find_executable(wanted: str | os.PathLike[str]) -> Path:
    """The named executable, or for "auto" the first ``ipopt`` on PATH or in IDAES's bin folder."""
    if wanted == "auto":
        found = shutil.which("ipopt") or shutil.which("ipopt", path=str(_idaes_bin()))
        if found is None:
            raise SolverError(
                f"no ipopt executable on PATH or in {_idaes_bin()}. Install one (conda install "
                "-c conda-forge ipopt), or leave out --ipopt to use the built-in Ipopt."
            )
        return Path(found).absolute()
    # Only a bare name is looked for on PATH. A Path cannot show that it began with "./".
    text, path = os.fspath(wanted), Path(wanted).expanduser().absolute()
    here = shutil.which(str(path)) or shutil.which(f"{path}.exe")
    on_path = shutil.which(text) if Path(text).name == text else None
    found = (on_path or here) if isinstance(wanted, str) else (here or on_path)
    if found is None:
        raise MissingExecutableError(f'ipopt: "{wanted}" is not an executable file.')
    return Path(found).absolute()


class MissingExecutableError(ScenarioError, SolverError):
    """The path given for Ipopt is bad input, and also leaves no solver to run."""


def _idaes_bin() -> Path:
    if "IDAES_DATA" in os.environ:
        return Path(os.environ["IDAES_DATA"], "bin")
    if os.name == "nt":
        return Path(os.environ.get("LOCALAPPDATA", Path.home()), "idaes", "bin")
    return Path.home() / ".idaes" / "bin"


def _environment(executable: Path) -> dict[str, str]:
    """This process's, less any solver options. IDAES's solvers keep their libraries beside them."""
    found = {key: value for key, value in os.environ.items() if not key.endswith("_options")}
    if executable.parent.resolve() == _idaes_bin().resolve():
        for key in ("PATH",) if os.name == "nt" else ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
            found[key] = os.pathsep.join(filter(None, [found.get(key), str(executable.parent)]))
    return found


class ExecutableIpopt:
    """Runs a program that speaks AMPL's NL protocol, in an empty folder of its own.

    Pyomo's ``SolverFactory("ipopt")`` is not used because it runs in the caller's folder, where
    an ``ipopt.opt`` would change the result.
    """

    def __init__(self, wanted: str | os.PathLike[str]) -> None:
        self.path = find_executable(wanted)

    def solve(self, program: Program) -> Outcome:
        with TemporaryDirectory(prefix="fillopt") as name:
            folder = Path(name)
            with (folder / "model.nl").open("w", newline="") as stream:
                written = NLWriter().write(
                    program.model, stream, scale_model=False, linear_presolve=False
                )
            (folder / "ipopt.opt").write_text("".join(f"{k} {v}\n" for k, v in OPTIONS.items()))
            failure = self._run(folder)
            if failure:
                return Outcome(False, failure)
            try:
                results = ReaderFactory("sol")(str(folder / "model.sol"))
            except (ValueError, IndexError, AssertionError):
                return Outcome(False, "the solution file could not be read")

        status = " ".join(str(results.solver.message).replace("\\x3a", ":").split())
        if results.solver.id != 0 or "acceptable" in status.lower() or not len(results.solution):
            return Outcome(False, status)
        solution = results.solution(0)
        if len(solution.variable) != len(written.variables):
            return Outcome(False, "the solution file lacks some variables")
        for index, var in enumerate(written.variables):
            var.set_value(solution.variable[f"v{index}"]["Value"], skip_validation=True)
        return Outcome(True, status, pyo.value(program.objective, exception=False))

    def _run(self, folder: Path) -> str | None:
        """Launch the solver, and say what went wrong if it left no solution file."""
        try:
            done = subprocess.run(
                [self.path, "model.nl", "-AMPL"],
                cwd=folder,
                env=_environment(self.path),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_SECONDS,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise SolverError(f"{self.path} gave no answer in {_SECONDS} seconds.") from None
        except OSError as error:
            raise SolverError(f"{self.path} could not be run: {error.strerror}.") from None
        if done.returncode == 0 and (folder / "model.sol").exists():
            return None
        if (folder / "model.sol").exists():
            return f"exit status {done.returncode}"
        last = (done.stderr.strip() or done.stdout.strip()).rpartition("\n")[2][:200]
        return f"exit status {done.returncode} and no solution file{': ' if last else ''}{last}"
