"""Keywords, plans and reports."""

import dataclasses
import doctest
import json
import pickle
from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import sgpd

A = np.arange(16).reshape(4, 4)


def run(**keywords):
    c, report = sgpd.matmul_with_report(A, A, **keywords)
    assert_array_equal(c, A @ A)
    return report


def test_the_packages_example_runs():
    assert doctest.testmod(sgpd) == (0, 2)


@pytest.mark.parametrize(
    ("keywords", "workers"),
    [({}, 4), ({"colluding": 2}, 6), ({"colluding": 3, "stragglers": 2}, 9), ({"local": 7}, 7)],
)
def test_as_many_workers_start_as_are_needed(keywords, workers):
    assert run(**keywords).workers == workers


@pytest.mark.parametrize("split", [(2, 1, 2), np.array([2, 1, 2]), "2,1,2"])
def test_the_code_can_be_chosen(split):
    report = run(split=split, code="gasp", precision="extended")
    assert (report.split, report.code, report.primes) == ((2, 1, 2), "gasp", 3)


@pytest.mark.parametrize("timeout", [60, 60.5, "1m", timedelta(minutes=1), float("inf"), None])
def test_durations_take_several_forms(timeout):
    assert run(timeout=timeout, max_memory=2**30).verified


def test_turning_secrecy_off_warns():
    with pytest.warns(sgpd.SgpdWarning, match="secrecy is off") as caught:
        run(colluding=0)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"coluding": 2}, TypeError, "unexpected keyword 'coluding'"),
        ({"colluding": None}, TypeError, "colluding must be an integer"),
        ({"colluding": 1.5}, TypeError, "colluding must be an integer"),
        ({"colluding": -1}, ValueError, "colluding must be from 0"),
        ({"colluding": 2**62}, ValueError, "too many"),
        ({"stragglers": 2**70}, ValueError, "stragglers must be from 0"),
        ({"split": (1, 2)}, ValueError, "three entries"),
        ({"split": (0, 1, 1)}, ValueError, "split"),
        ({"code": "best"}, ValueError, "gasp"),
        ({"precision": "half"}, ValueError, "no precision"),
        ({"modulus": 1}, ValueError, "from 2 to"),
        ({"modulus": 7, "precision": "single"}, ValueError, "fixes the precision"),
        ({"timeout": "soon"}, ValueError, "timeout: `soon` is not a duration"),
        ({"timeout": float("nan")}, ValueError, "timeout must be zero or more"),
        ({"max_memory": "lots"}, ValueError, "not a size"),
        ({"link_speed": "fast"}, ValueError, "10Gbit"),
        ({"worker_speed": 0}, ValueError, "above zero"),
        ({"plan": __file__}, ValueError, "neither a saved plan"),
        ({"local": 0}, ValueError, "local takes from 1"),
        ({"local": 2}, ValueError, "too few workers"),
        ({"local": 4, "workers": ["127.0.0.1:1"]}, ValueError, "not both"),
        ({"tls_dir": "certs"}, ValueError, "give workers too"),
        ({"workers": []}, ValueError, "empty"),
        ({"workers": 4}, TypeError, "HOST:PORT"),
        ({"workers": ["no-port"]}, ValueError, "not a worker's address"),
        ({"workers": ["127.0.0.1:1"], "insecure": "false"}, TypeError, "True or False"),
    ],
)
def test_bad_keywords_are_refused(keywords, error, message):
    with pytest.raises(error, match=message):
        run(**keywords)


def test_a_report_is_frozen_and_travels():
    report = run()
    assert "verified, exact" in str(report)
    assert report.seconds.total > 0
    copy = pickle.loads(pickle.dumps(report))
    assert (copy, str(copy)) == (report, str(report))
    assert json.loads(json.dumps(report.to_dict())) == report.to_dict()
    with pytest.raises(dataclasses.FrozenInstanceError):
        report.verified = False


def test_a_plan_runs_as_an_object_or_from_a_file(tmp_path):
    plan = sgpd.plan(shape=(4096, 4096, 4096), num_workers=12, colluding=2)
    assert plan.recovery_threshold + plan.stragglers <= 12
    assert f"recovery threshold  {plan.recovery_threshold}" in str(plan)
    assert pickle.loads(pickle.dumps(plan)) == plan
    plan.save(tmp_path / "saved")
    (tmp_path / "json").write_text(json.dumps(plan.to_dict()))
    for given in (plan, tmp_path / "saved", str(tmp_path / "json")):
        report = run(plan=given, colluding=2)
        assert (report.split, report.code) == (plan.split, plan.code)
        assert sgpd.plan(plan=given, colluding=2).exponents == plan.exponents
    with pytest.raises(ValueError, match="too few for 3 colluding"):
        run(plan=plan, colluding=3)


def test_a_split_alone_makes_a_plan():
    plan = sgpd.plan(split=(1, 1, 1), colluding=2)
    assert (plan.recovery_threshold, plan.communication_load) == (5, None)
    assert sgpd.plan(split=(1, 1, 1), shape=(2, 9, 4)).communication_load == 3 * 2 * 4
    with pytest.raises(ValueError, match="give shape and num_workers, or split"):
        sgpd.plan(num_workers=9)


def test_speeds_reach_the_planner():
    def seconds(**speeds):
        request = {"shape": (999, 999, 999), "num_workers": 3, "split": (1, 1, 1)}
        return sgpd.plan(**request, **speeds).estimated_seconds

    assert seconds(link_speed="8Gbit") == seconds(link_speed="1GB/s") == seconds(link_speed=1e9)
    assert seconds(link_speed=1e6)["upload"] > seconds()["upload"]
    assert seconds(worker_speed=1)["compute"] > seconds()["compute"]
