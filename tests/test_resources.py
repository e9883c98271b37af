"""The command's settings for its process."""

import os
import subprocess
import sys

import pytest

SCRIPT = """if True:
    import os
    from pyglmm_bridge.resources import set_up_process
    set_up_process()
    print(os.environ.get("OPENBLAS_NUM_THREADS"))
"""


@pytest.mark.parametrize(
    ("given", "threads"),
    [({}, "1"), ({"OPENBLAS_NUM_THREADS": "4"}, "4"), ({"OMP_NUM_THREADS": "4"}, "None")],
)
def test_one_blas_thread_unless_the_user_has_chosen(given, threads):
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    command = [sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, env=environment | given, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == threads


def test_the_command_is_set_up_before_numpy_reads_its_settings():
    script = "import sys, pyglmm_bridge.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
