"""A group through the running service, through files, and through `batch`."""

import time

from support.clients import Client
from support.commands import Serve, quick, rows, tuuli
from support.farms import power
from support.servers import eventually
from support.stores import T0, assert_same, contents, fill, from_file
from support.webhook import Webhook
from tuuli.config.names import iso_time

PAIR = 'sites.farm.members = ["a", "b"]\n'


def test_a_group_is_published_live_tells_of_a_silent_member_and_can_be_marked(tmp_path):
    first = int(time.time()) // 600 * 600 - 3600
    with Webhook() as hook:
        rule = f'[[alerts]]\nname = "gap"\nmetric = "unknown_minutes"\nabove = 30\nnotify = "{hook.address}"'
        with (
            Serve(tmp_path, f'{PAIR}{rule}\nsites = "farm"') as service,
            Client(service.broker_port, "tuuli/out/farm/#") as client,
        ):
            client.observe("a", first, power_w=100)
            client.observe("b", first, power_w=20)
            client.wait_for("tuuli/out/farm/state", lambda state: state["wind_w"] == 120)
            for step in range(1, 6):
                client.observe("a", first + 600 * step, power_w=100 + step)
            state = client.wait_for("tuuli/out/farm/state", lambda state: state["warnings"])
            assert (state["wind_w"], state["time"]) == (120, iso_time(first))
            assert "none has come from b" in state["warnings"][0]
            client.wait_for("tuuli/out/farm/alert/gap", lambda alert: alert["state"] == "firing")
            eventually(lambda: hook.messages)

            period = "--from", iso_time(first), "--to", iso_time(first + 1200)
            own = "--store", service.store, "--config", service.config, "--broker", service.broker
            tuuli("mark", "--site", "a", *period, "--as", "maintenance", *own)
            assert len(rows("export", "marked", "--site", "farm", "--store", service.store)) == 2


def test_a_group_that_is_added_to_the_settings_later_is_checked_and_computed(tmp_path):
    fill(tmp_path / "tuuli-data", [power("wt_01", [1, 2]), power("wt_02", [10, 20])])
    settings = 'defaults.rated_kw = 1\nsites.farm.members = ["WT-*"]\nsites.typo.members = ["x*"]'
    (tmp_path / "tuuli.toml").write_text(settings)
    with Serve(tmp_path, settings, arguments=("--store", "tuuli-data")) as service:
        eventually(lambda: "farm, as it is a new group" in service.log, what=lambda: service.log)
        eventually(
            lambda: [row["wind_w"] for row in rows("export", "balance") if row["site"] == "farm"] == [11, 22]
        )
    said = quick("check").stdout
    assert "ok      group farm: its members are wt_01, wt_02" in said
    assert "warning group typo: no site in the store or the settings matches x* yet" in said


def test_batch_computes_a_group_from_its_members_files_as_the_service_does(tmp_path):
    (tmp_path / "tuuli.toml").write_text(PAIR)
    paths = [tmp_path / f"{site}.csv" for site in ("a", "b", "lone")]
    for number, path in enumerate(paths):
        lines = (
            f"{iso_time(T0 + 600 * n)},{path.stem},{min(10 * n, 200) + number},200\n" for n in range(1, 30)
        )
        path.write_text("time,site,power_w,limit_w\n" + "".join(lines))
    assert "Computed 4 of 4" in tuuli("batch", *paths, "--out", "out", "--workers", 1).stdout
    store = fill(tmp_path / "store", [batch for path in paths for batch in from_file(path)], settings=PAIR)
    tables = "balance", "members", "group_health", "marked", "errors"
    assert_same(found := contents(tmp_path / "out", tables), contents(store, tables))
    assert "farm" in found["balance"]["site"] and "farm" in found["marked"]["site"]
