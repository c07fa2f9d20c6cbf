import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import pytest

from ldecm.reference.support.errors import InputError
from ldecm.reference.support.jobs import LEDGER, Job, run_jobs
from tests.reference.support import job_kinds


def squares(*numbers):
    return [Job(f"{n}.txt", partial(job_kinds.square, n), str(n)) for n in numbers]


def statuses(batch):
    return [outcome.status for outcome in batch.outcomes]


@pytest.fixture
def threads():
    with ThreadPoolExecutor(1) as executor:
        yield executor


def test_a_crash_or_an_error_in_one_process_loses_no_other_result(tmp_path):
    bad = [Job(f.__name__, f, "") for f in (job_kinds.crash, job_kinds.raise_unpicklable)]
    batch = run_jobs([*squares(1), *bad, *squares(2, 3, 4)], tmp_path, 2)
    assert statuses(batch) == ["done", "failed", "failed", "done", "done", "done"]
    assert "died" in batch.outcomes[1].error
    assert batch.outcomes[2].error == "Unpicklable: two parts"
    assert batch.outcomes[0].facts["process"] != os.getpid()
    assert [(tmp_path / f"{n}.txt").read_text() for n in (1, 4)] == ["1\n", "16\n"]


def test_the_jobs_of_a_given_pool_that_breaks_are_still_done(tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        batch = run_jobs([Job("crash", job_kinds.crash, ""), *squares(2)], tmp_path, pool)
    assert statuses(batch) == ["failed", "done"]


def test_a_rerun_does_only_what_failed_changed_or_was_damaged(tmp_path, threads):
    flaky = Job("flaky", partial(job_kinds.square_if_there, 5, tmp_path / "flag"), "")
    jobs = [*squares(1, 2, 3, 4), flaky]
    first = run_jobs(jobs, tmp_path, threads)
    assert first.outcomes[-1].error == "log.csv: no current column"
    (tmp_path / "flag").touch()
    (tmp_path / "2.txt").unlink()
    (tmp_path / "3.txt").write_text("edited")
    jobs[3] = squares(40)[0]._replace(file="4.txt")
    second = run_jobs(jobs, tmp_path, threads)
    assert statuses(second) == ["skipped", "done", "done", "done", "done"]
    assert second.outcomes[0].facts == first.outcomes[0].facts
    assert [(tmp_path / f"{n}.txt").read_text() for n in (3, 4)] == ["9\n", "1600\n"]
    assert set(statuses(run_jobs(jobs, tmp_path, threads))) == {"skipped"}


def test_an_interrupted_run_keeps_what_it_finished(tmp_path, threads):
    def interrupt(fraction):
        if fraction >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_jobs(squares(1, 2, 3, 4), tmp_path, threads, interrupt)
    with (tmp_path / LEDGER).open("a") as ledger:
        ledger.write('\n{"file": "3.t')
    assert statuses(run_jobs(squares(1, 2, 3, 4), tmp_path, threads)).count("skipped") == 2
    assert statuses(run_jobs(squares(1, 2, 3, 4), tmp_path, threads)).count("skipped") == 4


def test_results_that_are_out_of_date_are_named_and_kept(tmp_path, threads):
    run_jobs(squares(1, 2, 3), tmp_path, threads)
    batch = run_jobs([*squares(1), Job("2.txt", job_kinds.refuse, "new")], tmp_path, threads)
    assert batch.notes[0].endswith("different run: 2.txt, 3.txt")
    assert (tmp_path / "2.txt").read_text() == "4\n"


def test_a_folder_that_cannot_be_written_is_refused_before_any_work(tmp_path, threads):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        run_jobs(squares(1), tmp_path / "file", threads)


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import functools\nfrom ldecm.reference.support.jobs import *\nprint('script')\n"
        "job = Job('a', functools.partial(Product, 'text', {}), '')\n"
        "print(run_jobs([job], 'out', 1).outcomes[0].status)"
    )
    assert subprocess.check_output([sys.executable, script], cwd=tmp_path).split() == [
        b"script",
        b"done",
    ]
