import threading

import duckdb
import pytest

from tuuli.store.database import Database


@pytest.mark.parametrize("action", ["close", "reopen"])
def test_the_store_waits_for_a_query_that_another_thread_is_running(tmp_path, action):
    began, may_end = threading.Event(), threading.Event()

    def slow():
        began.set()
        may_end.wait(30)
        return 7

    with Database(tmp_path) as store:
        cursor = store._cursor()
        cursor.create_function("slow", slow, [], duckdb.sqltype("INTEGER"), side_effects=True)
        query = threading.Thread(target=cursor.execute, args=["SELECT slow()"])
        query.start()
        assert began.wait(30)
        threading.Timer(0.2, may_end.set).start()
        getattr(store, action)()
        assert may_end.is_set()
        query.join()
