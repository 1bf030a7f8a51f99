from contextlib import closing

import numpy as np
import pytest

from netanomd.daemon.resume import resume
from netanomd.store import schema
from netanomd.store.database import Database
from tests.support.history import config_for, record
from tests.support.sites import load_site
from tests.support.traffic import Traffic


def resumed(config, traffic, spoil=None):
    """The model, and how many stored polls it went through."""
    site, replayed = load_site(config), []
    with closing(Database.for_daemon(site.config.store.location)) as database:
        with database.transaction() as connection:
            connection.execute(spoil if spoil is not None else schema.checkpoints.select())
        return resume(database, site, traffic.time(1000), lambda: replayed.append(1), None), len(replayed)


@pytest.mark.parametrize("spoil", [schema.checkpoints.update().values(arrays=b"PK junk"), schema.checkpoints.delete()])
def test_without_a_usable_checkpoint_the_stored_polls_give_the_same_model(tmp_path, spoil):
    traffic = Traffic(days=2)
    record(config := config_for(tmp_path, traffic), traffic.polls())
    (saved, none), (rebuilt, every) = resumed(config, traffic), resumed(config, traffic, spoil)
    assert (none, every) == (0, 96)
    np.testing.assert_equal(rebuilt.state(), saved.state())


def test_another_window_is_learned_from_the_stored_polls(tmp_path):
    traffic = Traffic(days=2)
    record(config_for(tmp_path, traffic), traffic.polls())
    pipeline, replayed = resumed(config_for(tmp_path, traffic, detector={"window": 10}), traffic)
    assert (replayed, pipeline.detector.polls_to_learn) == (80, 0)
