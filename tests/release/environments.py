"""Fresh virtual environments, and commands run in them as a user would."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def run(*command, **options):
    ended = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **options)
    assert ended.returncode == 0, f"{command}\n{ended.stdout}\n{ended.stderr}"
    return ended.stdout


def build(kind, folder):
    run(sys.executable, "-m", "build", f"--{kind}", "--outdir", folder / kind, ROOT)
    (built,) = (folder / kind).iterdir()
    return built


class Environment:
    def __init__(self, folder, *requirements):
        self.folder = folder
        self.scripts = folder / ("Scripts" if os.name == "nt" else "bin")
        self.variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        self.variables |= {"PATH": f"{self.scripts}{os.pathsep}{os.environ['PATH']}", "COLUMNS": "80"}
        run(sys.executable, "-m", "venv", folder)
        self.install(*requirements)

    def install(self, *requirements):
        self.run("pip", "install", "--no-compile", *requirements, cwd=self.folder)

    def run(self, program, *arguments, cwd):
        return run(self.scripts / program, *arguments, cwd=cwd, env=self.variables)
