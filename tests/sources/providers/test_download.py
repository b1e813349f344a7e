import hashlib

import pandas as pd
import pytest

from solar_pipeline.errors import ProviderError
from solar_pipeline.sources.providers.download import Download, download
from solar_pipeline.sources.providers.http_client import Client
from tests.provider_projects import ingest_all, project_from
from tests.providers import Providers


@pytest.fixture
def providers(monkeypatch):
    with Providers(monkeypatch) as running:
        yield running


@pytest.fixture
def month(providers, tmp_path):
    path = "/dataset/restricao_coff_fotovoltaica_tm/RESTRICAO_COFF_FOTOVOLTAICA_2025_01.csv"
    return Download(providers.url + path, tmp_path / "raw" / "month.csv")


def get(wanted):
    return download(Client("ONS"), wanted).read_bytes()


def test_an_unchanged_file_is_revalidated_and_a_revised_one_replaced(providers, month):
    first = get(month)
    assert get(month) == first
    providers.revise("2025-01")
    assert get(month) != first
    assert providers.statuses("ons") == [200, 304, 200]
    assert providers.requests[0].headers["User-Agent"].startswith("solar-pipeline")


def test_a_damaged_cached_file_is_downloaded_again(month):
    whole = get(month)
    month.target.write_bytes(whole[:100])
    assert get(month) == whole


def test_an_unpublished_file_is_no_error(providers, month):
    providers.fail("ons", 404)
    assert download(Client("ONS"), month) is None
    assert providers.waits == []


def test_a_cut_download_resumes(providers, month, tmp_path):
    whole = get(Download(month.url, tmp_path / "whole.csv"))
    providers.fail("ons", "cut")
    assert get(month) == whole
    assert providers.statuses("ons") == [200, 200, 206]


def test_a_cut_download_keeps_the_old_file_and_never_mixes_versions(providers, month, tmp_path):
    old = get(month)
    providers.revise("2025-01", 0.9)
    providers.fail("ons", "cut", times=None)
    with pytest.raises(ProviderError, match="cut short"):
        get(month)
    assert month.target.read_bytes() == old
    providers.heal()
    providers.revise("2025-01", 0.8)
    assert get(month) == get(Download(month.url, tmp_path / "whole.csv"))
    assert providers.requests[-2].headers["Range"]


def test_a_whole_partial_file_is_not_downloaded_again(providers, month, tmp_path):
    whole = get(month)
    target = tmp_path / "big.csv"
    (tmp_path / ".big.csv.part").write_bytes(whole)
    assert get(Download(month.url, target, md5=hashlib.md5(whole).hexdigest())) == whole
    assert providers.statuses("ons") == [200, 416]


def test_a_wrong_checksum_discards_the_download(month):
    with pytest.raises(ProviderError, match="MD5"):
        get(Download(month.url, month.target, md5="0" * 32))
    assert not month.target.exists()


def test_pauses_grow(providers, month):
    providers.fail("ons", 503, times=4)
    get(month)
    assert len(providers.waits) == 4
    assert providers.waits == sorted(providers.waits)
    assert providers.waits[-1] >= 8


@pytest.mark.parametrize("retry_after", ["42", "Sat, 01 Mar 2025 05:00:42 GMT"])
def test_retry_after_is_obeyed(providers, month, retry_after):
    providers.fail("ons", 429, retry_after=retry_after)
    get(month)
    assert providers.waits == [42]


def test_a_pause_of_hours_is_not_sat_out(providers, month):
    providers.fail("ons", 429, retry_after=7200)
    with pytest.raises(ProviderError, match="120 minutes"):
        get(month)
    assert providers.waits == []


def test_a_refusal_is_not_retried(providers, month):
    providers.fail("ons", 403)
    with pytest.raises(ProviderError, match="HTTP 403"):
        get(month)
    assert providers.statuses("ons") == [403]


def test_an_outage_costs_a_few_requests_however_many_files(providers, tmp_path):
    providers.first_day = pd.Timestamp("2010-01-01")
    providers.fail("ons", "outage", times=None)
    report = ingest_all(project_from(tmp_path, providers.project_text("ons")))
    assert len(providers.requests) == 7
    assert len(report.errors) == 4
    assert all(isinstance(error, ProviderError) for error in report.errors)


def test_one_failing_file_does_not_hide_the_others(providers, tmp_path):
    providers.fail("ons", 500, times=None, match="2025_02")
    report = ingest_all(project_from(tmp_path, providers.project_text("ons")))
    assert report.files == ["FATOR_CAPACIDADE-2_2025_01"]
    assert len(report.errors) == 1
