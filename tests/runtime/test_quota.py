"""IBM's limits: on the usage of an instance, and on the rate of requests."""

# ruff: noqa: F811

from itertools import count

import pytest
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

from rbsc import RbscError
from rbsc.runtime.backends.ibm import hardware, service
from tests.runtime.cloud import DONE, QUEUED, RUNNING
from tests.runtime.test_service import WAYS, _offline, both_ways, cloud, numbers, run, same  # noqa: F401


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr(service, "_FIRST_BACKOFF", 1e-4)


@both_ways
@pytest.mark.parametrize(
    "usage",
    [
        {"usage_limit_reached": True},
        {"usage_limit_reached": True, "usage_limit_seconds": 600, "usage_consumed_seconds": 0},
        {"usage_limit_ru": 10, "usage_consumed_ru": 10.5},
    ],
)
def test_nothing_is_sent_once_the_limit_is_reached(cloud, run, way, usage):
    cloud.usage = {"crn:first": usage}
    with pytest.raises(RbscError, match="reached its usage limit"):
        run(way)
    assert not cloud.jobs


@pytest.mark.parametrize("bound", ["limit", "allocation"])
def test_too_few_resource_units_are_pointed_out(cloud, run, bound):
    cloud.usage = {"crn:first": {f"usage_{bound}_ru": 10, "usage_consumed_ru": 9.9}}
    with pytest.warns(UserWarning, match=rf"3\.9 resource units, .* has 0\.1 left of its {bound}"):
        run()


@pytest.mark.filterwarnings("error:.*resource units")
def test_enough_resource_units_pass_in_silence(cloud, run):
    cloud.usage = {"crn:first": {"usage_limit_ru": 10, "usage_consumed_ru": 1}}
    run()
    assert numbers(cloud) == [0, 1, 2, 3]


def test_waiting_ends_when_others_use_the_quota_up_but_not_while_a_job_runs(
    cloud, run, monkeypatch
):
    monkeypatch.setattr(hardware, "_LONGEST_PAUSE", 0)
    cloud.scripts = {2: [RUNNING] * 9 + [DONE], 3: [QUEUED]}

    def use_up(_):
        cloud.usage = {"crn:first": {"usage_limit_reached": len(cloud.jobs) == 4}}

    cloud.after = use_up
    with pytest.raises(RbscError, match="1 jobs stay queued, since the instance has reached"):
        run()
    cloud.jobs[3].states = [DONE]
    run()
    assert numbers(cloud) == [0, 1, 2, 3]


@both_ways
@pytest.mark.filterwarnings("ignore:IBM's service is limiting")
def test_a_429_at_any_request_is_waited_out_and_no_job_is_sent_twice(cloud, run, way, tmp_path):
    expected = run(way, folder=tmp_path / "calm")
    requests = sorted(set(cloud.calls) - {"list_backends"})
    assert {"program_run", "job_get", "job_results", "cloud_usage", "job_metadata"} < {*requests}
    for name in requests:
        cloud.jobs, cloud.before, seen = [], lambda _: None, count()
        place = WAYS[way](cloud.backend())

        def limit(request, name=name, seen=seen):
            if request == name and next(seen) in (0, 1, 3):
                raise RequestsApiError("Too Many Requests", 429)

        cloud.before = limit
        same(run(place, folder=tmp_path / name), expected)
        assert numbers(cloud) == [0, 1, 2, 3], name


def test_a_429_that_lasts_ends_at_the_timeout_and_the_run_resumes(cloud, run):
    def limit(request):
        if request == "program_run" and len(cloud.jobs) == 2:
            raise RequestsApiError("Too Many Requests", 429)

    cloud.before = limit
    with pytest.warns(UserWarning, match="limiting"), pytest.raises(RbscError, match="to resume"):
        run(timeout=3)
    cloud.before = lambda _: None
    run()
    assert numbers(cloud) == [0, 1, 2, 3]
