"""The output folder is written whole or not at all."""

import hashlib
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

from pyglmm_bridge import OutputError, PyglmmWarning
from pyglmm_bridge.output.folder import check_target, writing

OLD = {"index.csv": "old", "run.json": "old", "figures/stale.png": "old", "gone/a.txt": "old"}
NEW = {"index.csv": "new", "run.json": "new", "figures/fresh.png": "new", "extra/b.txt": "new"}


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def publish(folder, files):
    with writing(folder, private="private/codes.csv" in files) as staging:
        assert not list(staging.iterdir())
        fill(staging, files)


def contents(folder):
    """The visible files with their text, and any empty folder."""
    paths = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}
    return {
        name: path.read_text() if path.is_file() else "an empty folder"
        for name, path in paths.items()
        if "/." not in f"/{name}" and (path.is_file() or not any(path.iterdir()))
    }


def hidden(folder):
    return [path.name for path in folder.glob(".*")]


@pytest.fixture
def out(tmp_path):
    publish(tmp_path / "out", OLD)
    return tmp_path / "out"


def test_a_rerun_leaves_no_stale_file(out):
    assert contents(out) == OLD
    publish(out, NEW)
    assert contents(out) == NEW
    assert hidden(out) == [".pyglmm-files.json"]


def test_the_users_files_stay_and_the_r_scripts_output_goes(out):
    publish(out, OLD | {"reproduce.R": "script"})
    own = {"notes.txt": "mine", "gone/mine.png": "mine", "figures/mine.png": "mine"}
    fill(out, own | {"index_r.csv": "from the old data"})
    publish(out, NEW)
    publish(out, NEW)
    assert contents(out) == NEW | own


@pytest.mark.parametrize("name", ["figures/fresh.png", "extra"])
def test_a_users_file_is_not_overwritten(out, name):
    fill(out, {name: "mine"})
    with pytest.raises(OutputError, match=f"would overwrite {name}"):
        publish(out, NEW)
    assert contents(out) == OLD | {name: "mine"}


def test_a_folder_that_is_not_ours_is_refused(tmp_path):
    fill(tmp_path, {"index.csv": "mine", "run.json": "mine"})
    for attempt in (check_target, lambda folder: publish(folder, NEW)):
        with pytest.raises(OutputError, match=r"did not write .*index\.csv"):
            attempt(tmp_path)
    assert contents(tmp_path) == {"index.csv": "mine", "run.json": "mine"}
    assert not hidden(tmp_path)


def test_system_and_hidden_files_do_not_make_a_folder_foreign(tmp_path):
    fill(tmp_path, {".gitkeep": "", "lost+found/1": "kept"})
    publish(tmp_path, NEW)
    assert contents(tmp_path) == NEW | {"lost+found/1": "kept"}
    assert (tmp_path / ".gitkeep").exists()


def test_an_export_does_not_replace_a_run_but_may_sit_inside_it(out):
    with pytest.raises(OutputError, match="holds the results of a run"):
        publish(out, {"ss3.txt": "rows"})
    publish(out / "ss3", {"ss3.txt": "rows"})
    publish(out, NEW)
    assert contents(out) == NEW | {"ss3/ss3.txt": "rows"}


def test_a_run_does_not_remove_its_own_input(out):
    fill(out, {"mine.csv": "mine"})
    check_target(out, [out / "mine.csv"])
    with pytest.raises(OutputError, match=r"would remove .*a\.txt"):
        check_target(out, [out / "gone" / "a.txt"])


def test_a_file_is_not_a_folder(out):
    with pytest.raises(OutputError, match="is a file"):
        check_target(out / "index.csv")
    with pytest.raises(OutputError, match="Not a directory"):
        check_target(out / "index.csv" / "below")


def test_checking_or_failing_makes_no_folder(tmp_path):
    check_target(tmp_path / "a" / "b")
    with pytest.raises(ZeroDivisionError), writing(tmp_path / "a" / "b") as staging:
        fill(staging, NEW)
        raise ZeroDivisionError
    assert not list(tmp_path.iterdir())


def test_nothing_outside_the_folder_is_removed(out, tmp_path):
    fill(tmp_path, {"thesis.txt": "mine"})
    (out / "gone").rename(tmp_path / "moved")
    (out / "gone").symlink_to(tmp_path / "moved")
    listed = [*OLD, "../thesis.txt", str(tmp_path / "thesis.txt")]
    (out / ".pyglmm-files.json").write_text(json.dumps({"files": listed}))
    publish(out, NEW)
    assert (tmp_path / "thesis.txt").read_text() == "mine"
    assert (tmp_path / "moved" / "a.txt").read_text() == "old"


def test_a_damaged_manifest_stops_the_run(out):
    (out / ".pyglmm-files.json").write_text("{")
    with pytest.raises(OutputError, match="is damaged"):
        check_target(out)
    assert contents(out) == OLD


def test_a_second_run_is_kept_out(out):
    with writing(out) as staging:
        fill(staging, NEW)
        with pytest.raises(OutputError, match="Another run"):
            check_target(out)
    assert contents(out) == NEW


def test_a_link_stays_a_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    publish(tmp_path / "link", OLD)
    publish(tmp_path / "link", NEW)
    assert (tmp_path / "link").is_symlink()
    assert contents(tmp_path / "real") == NEW


def test_the_current_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    publish(".", OLD)
    publish(".", NEW)
    assert contents(tmp_path) == NEW
    assert os.path.samefile(".", tmp_path)


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), PermissionError(13, "Permission denied")])
def test_a_fault_at_any_move_puts_the_old_results_back(out, monkeypatch, fault):
    replace = os.replace
    for step in itertools.count():
        calls = itertools.count()

        def failing(source, destination, calls=calls, step=step):
            if next(calls) == step:
                raise fault
            replace(source, destination)

        monkeypatch.setattr(os, "replace", failing)
        try:
            publish(out, NEW)
            break
        except (KeyboardInterrupt, OutputError):
            assert contents(out) == OLD
            assert hidden(out) == [".pyglmm-files.json"]
    assert step > len(OLD) + len(NEW)
    assert contents(out) == NEW


# Writes the files given, or with none only checks the folder, and kills itself at the nth move.
KILLED = """
import itertools, json, os, signal, sys
from pyglmm_bridge.output.folder import check_target, writing

folder, step, files = sys.argv[1], int(sys.argv[2]), json.loads(sys.argv[3])
replace, calls = os.replace, itertools.count()
os.replace = lambda *paths: os.kill(os.getpid(), signal.SIGKILL) if next(calls) == step else replace(*paths)
check_target(folder)
if files:
    with writing(folder, private="private/codes.csv" in files) as staging:
        for name, text in files.items():
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_text(text)
"""


def killed(folder, step, files):
    status = subprocess.run([sys.executable, "-c", KILLED, folder, str(step), json.dumps(files)]).returncode
    assert status in (0, -signal.SIGKILL)
    return status != 0


def test_a_kill_before_publication_leaves_the_results_as_they_were(out):
    assert killed(out, 0, NEW)
    assert contents(out) == OLD
    publish(out, {"run.json": "third"})
    assert contents(out) == {"run.json": "third"}
    assert hidden(out) == [".pyglmm-files.json"]


def test_a_kill_at_any_move_never_mixes_runs_and_is_undone_by_the_next(out):
    step = 1
    while killed(out, step, NEW):
        left = contents(out)
        assert not {"old", "new"} <= set(left.values())
        assert "run.json" not in left or left == OLD
        check_target(out)
        assert contents(out) == OLD
        assert hidden(out) == [".pyglmm-files.json"]
        step += 1
    assert step > len(OLD) + len(NEW)
    assert contents(out) == NEW


def test_a_kill_during_recovery_is_recovered_too(out):
    assert killed(out, 9, NEW)
    assert killed(out, 2, {})
    assert killed(out, 3, {})
    check_target(out)
    assert contents(out) == OLD


def test_a_killed_first_run_does_not_make_the_folder_foreign(tmp_path):
    assert killed(tmp_path, 3, NEW)
    publish(tmp_path, OLD)
    assert contents(tmp_path) == OLD


SECRET = {"run.json": "confidential", "private/codes.csv": "a vessel's name"}
OPEN = {"run.json": "open"}


def everything(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*") if path.is_file()
    }


@pytest.mark.parametrize(("old", "new"), [(OPEN, SECRET), (SECRET, OPEN)])
def test_a_kill_at_any_move_leaves_nothing_private_outside_private(tmp_path, old, new):
    publish(tmp_path / "out", old)
    before = everything(tmp_path / "out")
    for step in itertools.count():
        if not killed(tmp_path / "out", step, new):
            break
        secret = [name for name, text in everything(tmp_path / "out").items() if "vessel" in text]
        assert secret and all(name.startswith("private/") for name in secret)
        cleaned = shutil.copytree(tmp_path / "out", tmp_path / str(step))
        shutil.rmtree(cleaned / "private")
        publish(cleaned, NEW)
        assert contents(cleaned) == NEW
        check_target(tmp_path / "out")
        assert everything(tmp_path / "out") == before
    assert step > len(old) + len(new)
    assert contents(tmp_path / "out") == new


def test_private_files_are_not_staged_through_a_link(out, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (out / "private").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(OutputError, match="would overwrite private"):
        publish(out, SECRET)
    assert not list((tmp_path / "elsewhere").iterdir())


def test_the_hashes_of_private_files_stay_in_private(tmp_path):
    publish(tmp_path, SECRET)
    found = everything(tmp_path)
    for name, place in {
        "run.json": ".pyglmm-files.json",
        "private/codes.csv": "private/.pyglmm-hashes.json",
    }.items():
        digest = hashlib.sha256(SECRET[name].encode()).hexdigest()
        assert [each for each, text in found.items() if digest in text] == [place]


def test_edited_files_are_kept_whether_replaced_or_stale(out):
    fill(out, {"index.csv": "first edit", "gone/a.txt": "edited"})
    with pytest.warns(PyglmmWarning, match=r"(index|a)\.edited-1") as said:
        publish(out, NEW)
    assert [each.message.code for each in said] == ["edited-file-kept"] * 2
    fill(out, {"index.csv": "second edit"})
    publish(out, NEW)
    publish(out, NEW)
    kept = {"index.edited-1.csv": "first edit", "index.edited-2.csv": "second edit"}
    assert contents(out) == NEW | kept | {"gone/a.edited-1.txt": "edited"}


def test_a_confidential_rerun_keeps_edited_files_in_private(out):
    fill(out, {"index.csv": "edited"})
    publish(out, SECRET)
    fill(out, {"private/codes.csv": "edited too"})
    publish(out, OPEN)
    kept = {"private/index.edited-1.csv": "edited", "private/codes.edited-1.csv": "edited too"}
    assert contents(out) == OPEN | kept


def test_other_line_ends_are_no_edit_except_in_a_picture(out):
    publish(out, {"run.json": "a\nb\n", "figure.png": "a\nb\n"})
    (out / "run.json").write_bytes(b"\xef\xbb\xbfa\r\nb\r\n")
    (out / "figure.png").write_bytes(b"a\r\nb\r\n")
    publish(out, NEW)
    assert set(contents(out)) == {*NEW, "figure.edited-1.png"}


def test_the_list_of_an_earlier_release_has_no_hashes(out):
    (out / ".pyglmm-files.json").write_text(json.dumps({"files": list(OLD)}))
    publish(out, NEW)
    assert contents(out) == NEW


ON_A_SMALL_DISK = """
import os, sys
from pyglmm_bridge import OutputError
from pyglmm_bridge.output.folder import writing

for text in ("first", "second", "x" * 2**20):
    try:
        with writing(sys.argv[1]) as staging:
            (staging / "index.csv").write_text(text)
    except OutputError as error:
        print(error)
print(sorted(os.listdir(sys.argv[1])), open(sys.argv[1] + "/index.csv").read())
"""


def test_a_mount_point_under_a_read_only_parent_that_fills_up(tmp_path):
    private_mounts = ["unshare", "--map-root-user", "--mount"]
    probe = [*private_mounts, "mount", "-t", "tmpfs", "tmpfs", tmp_path]
    if not shutil.which("unshare") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("this system does not let a test mount a small disk of its own")
    script = """mount -t tmpfs tmpfs "$1" && mkdir "$1/out" && mount -t tmpfs -o size=128k tmpfs "$1/out" &&
        mount -o remount,bind,ro "$1" && exec "$2" -c "$3" "$1/out" """
    command = [*private_mounts, "sh", "-c", script, "sh", tmp_path, sys.executable, ON_A_SMALL_DISK]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    error, left = done.stdout.splitlines()
    assert "No space left on device" in error
    assert left == "['.pyglmm-files.json', 'index.csv'] second"
