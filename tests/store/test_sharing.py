from dataclasses import replace

import pytest

from support.stores import fill, wind
from tuuli.config.problems import TuuliError
from tuuli.store.database import Database
from tuuli.store.sharing import ADDRESS_FILE, ServiceReader, running_service, shared


@pytest.fixture
def service(tmp_path):
    with (
        Database(fill(tmp_path, wind([5, 6]))) as store,
        shared(tmp_path, store.reader, "mqtt://x"),
    ):
        yield running_service(tmp_path)


def test_queries_are_answered_only_with_the_secret_which_others_cannot_read(service, tmp_path):
    sql = "SELECT wind_speed_ms FROM observations WHERE site = ? ORDER BY time"
    assert service.columns(sql, ["roof"])["wind_speed_ms"].tolist() == [5, 6]
    assert service.columns(sql, ["barn"])["wind_speed_ms"].tolist() == []
    assert (tmp_path / ADDRESS_FILE).stat().st_mode & 0o007 == 0
    with pytest.raises(TuuliError, match="wrong secret"):
        ServiceReader(replace(service.address, secret="guess")).records("SELECT 1")


@pytest.mark.parametrize(
    "sql", ["DELETE FROM observations_rows", "SELECT 1; DROP TABLE notes", "FROM read_text('mine.txt')"]
)
def test_a_query_can_neither_write_nor_read_other_files(service, tmp_path, sql):
    (tmp_path / "mine.txt").write_text("private")
    with pytest.raises(TuuliError, match="could not answer"):
        service.records(sql)
    assert len(service.records("FROM observations")) == 2


def test_a_query_that_fails_midway_is_an_error_and_not_a_short_result(service):
    with pytest.raises(TuuliError):
        service.table("SELECT CASE WHEN i < 3000000 THEN i ELSE error('midway') END FROM range(4000000) t(i)")
