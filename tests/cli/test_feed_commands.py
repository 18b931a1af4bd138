"""From coordinates, or an area's code, to answers."""

import time
from datetime import UTC, timedelta

import httpx
import pytest
import tomlkit

from support.commands import Serve, quick, rows, tuuli
from support.feed_mocks import DAY, Entsoe, Fingrid, MetNorway, OpenMeteo, iso
from support.servers import eventually
from support.webhook import Webhook
from tuuli.config.names import parse_time

AT = "--at", "62.01,-6.77"


def test_a_place_is_on_the_page_with_its_forecast_and_is_never_scored_against_the_model(tmp_path):
    with OpenMeteo() as mock:
        settings = tomlkit.dumps({"open_meteo": mock.settings | {"backfill": "30d"}})
        with Serve(tmp_path, settings, arguments=(*AT, "--site", "cabin")) as serve:

            def get(route):
                return httpx.get(f"{serve.url}/api/{route}", params={"site": "cabin"}, timeout=60).json()

            eventually(lambda: get("ahead").get("plans"), 120, lambda: serve.log)
            assert len(get("ahead")["hours"]) == 48
            [site], [step] = get("sites")["sites"], get("now")["sites"]
            assert (site["rated_w"], site["advice"], step["weather_model"]) == (6000, "covered", 1)
            assert [credit["name"] for credit in site["credits"]] == ["Open-Meteo.com"]
            assert "Assumed for cabin" in serve.log
            assert serve.export("observations") == rows("errors", "--store", serve.store) == []
        assert mock.refused == []


def test_years_are_fetched_within_the_quota_and_resumed_and_then_size_a_system(tmp_path):
    with OpenMeteo() as mock:
        (tmp_path / "tuuli.toml").write_text(tomlkit.dumps({"open_meteo": mock.settings}))
        assert "Open-Meteo.com" in tuuli("fetch", *AT, "--from", "1995", "--to", "1998").stdout
        mock.requests.clear()
        assert "in the store already" in tuuli("fetch", *AT, "--from", "1995", "--to", "1999").stdout
        assert min(request["start_date"] for request in mock.requests) > "1996-12"
        assert mock.refused == []
    assert len(rows("export", "model_weather")) == (4 * 365 + 1) * 24
    study = quick("study", "hybrid", "--wind-kw", 3, "--pv-kw", 2, "--battery-kwh", 10)
    assert "weather model" in study.stderr


def test_an_area_and_one_rule_tell_when_the_day_ahead_forecast_fails(tmp_path):
    with Entsoe() as mock, Webhook() as hook:
        mock.error_mw = 1500
        rule = {"name": "day-ahead", "metric": "rmse_pu", "model": "entsoe-day-ahead", "above": 0.1}
        given = {"entsoe": mock.settings, "sites": {"finland": {"feeds": ["entsoe"], "entsoe_area": "FI"}}}
        given["alerts"] = [rule | {"horizon": "as-given", "notify": [hook.address]}]
        with Serve(tmp_path, tomlkit.dumps(given)) as serve:
            eventually(lambda: hook.messages, 120, lambda: serve.log)
            [score] = rows("errors", "--store", serve.store, "--model", "entsoe-day-ahead")
            assert score["rmse_pu"] == pytest.approx(1500 / 8000)
            assert serve.stop() == 0
    assert "day-ahead" in hook.messages[0]
    assert all(
        mock.TOKEN.encode() not in path.read_bytes() for path in (serve.log_path, *serve.store.glob("*.*"))
    )


def test_check_tries_each_feed(tmp_path):
    with OpenMeteo() as open_meteo, MetNorway() as met_norway, Entsoe() as entsoe, Fingrid() as fingrid:
        mocks = {"open_meteo": open_meteo, "met_norway": met_norway, "entsoe": entsoe, "fingrid": fingrid}
        site = {
            "latitude": 60,
            "longitude": 25,
            "entsoe_area": "FI",
            "feeds": [n.replace("_", "-") for n in mocks],
        }
        given = {name: mock.settings for name, mock in mocks.items()} | {"sites": {"here": site}}
        given["entsoe"]["token"] = "a-wrong-token"
        (tmp_path / "tuuli.toml").write_text(tomlkit.dumps(given))
        said = tuuli("check", status=1).stdout
    assert (said.count("answers for here"), said.count("FAILED")) == (3, 1)
    assert "check the settings in [entsoe]" in said
    assert "a-wrong-token" not in said
    assert open_meteo.refused == met_norway.refused == fingrid.refused == []


def test_fetch_brings_the_history_of_a_sites_feed(tmp_path):
    today = int(time.time()) // DAY * DAY
    with Entsoe() as mock:
        given = {"entsoe": mock.settings, "sites": {"finland": {"feeds": ["entsoe"], "entsoe_area": "FI"}}}
        (tmp_path / "tuuli.toml").write_text(tomlkit.dumps(given))
        tuuli("fetch", "--site", "finland", "--from", iso(today - 41 * DAY), "--to", iso(today - DAY))
    [score] = rows("errors", "--model", "entsoe-day-ahead")
    assert (score["horizon"], score["n"], score["bias_w"]) == ("as-given", 40 * 96, pytest.approx(-1e8))


def test_fetch_passes_february_and_goes_on_after_a_refused_piece(tmp_path):
    period = "--site", "finland", "--from", "2025-01-01", "--to", "2025-04-01"
    with Entsoe() as mock:
        given = {"entsoe": mock.settings, "sites": {"finland": {"feeds": ["entsoe"], "entsoe_area": "FI"}}}
        (tmp_path / "tuuli.toml").write_text(tomlkit.dumps(given))
        mock.refused_at = parse_time("2025-01-10T00:00Z", UTC)
        said = tuuli("fetch", *period, status=1).stderr
        assert "left out: 2025-01-01T00:00:00Z to 2025-01-28T00:00:00Z" in " ".join(said.split())
        assert len(rows("export", "observations")) == (90 - 27) * 96
        mock.refused_at, mock.refused = -1, []
        tuuli("fetch", *period)
        assert mock.refused == []
    assert len(rows("export", "observations")) == 90 * 96


def test_a_refusal_within_a_halved_piece_costs_only_its_own_request(tmp_path):
    with Entsoe() as mock:
        given = {"entsoe": mock.settings, "sites": {"finland": {"feeds": ["entsoe"], "entsoe_area": "FI"}}}
        (tmp_path / "tuuli.toml").write_text(tomlkit.dumps(given))
        mock.longest, mock.refused_at = timedelta(days=10), parse_time("2025-01-10T00:00Z", UTC)
        said = tuuli("fetch", "--from", "2025-01-01", "--to", "2025-01-28", status=1).stderr
    assert "left out: 2025-01-07T18:00:00Z to 2025-01-14T12:00:00Z" in " ".join(said.split())
    assert len(rows("export", "observations")) == 27 * 96 * 3 // 4


def test_a_plan_without_the_archive_passes_the_check_and_fetches_the_last_days(tmp_path):
    with OpenMeteo() as mock:
        site = {"latitude": 60, "longitude": 25, "feeds": ["open-meteo"]}
        given = {"open_meteo": mock.settings | {"key": mock.SMALL_KEY}, "sites": {"here": site}}
        (tmp_path / "tuuli.toml").write_text(tomlkit.dumps(given))
        assert "archive" in tuuli("check").stdout
        assert "archive" in tuuli("fetch", "--from", "2020", status=1).stderr
        assert len(mock.refused) == 2
    assert 92 * 24 <= len(rows("export", "model_weather")) <= 93 * 24
