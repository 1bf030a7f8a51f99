import asyncio

from netanomd.collect.snmp.waiting import Alarms


async def test_alarms_ring_in_order_never_early_and_again_after_a_pause():
    rung, loop = asyncio.Queue(), asyncio.get_running_loop()
    alarms = Alarms(0.02, rung.put_nowait)
    for _ in range(2):
        for item in ("discarded", "added again", "first"):
            alarms.add(item)
        alarms.discard("discarded")
        alarms.discard("added again")
        await asyncio.sleep(0.01)
        added = loop.time()
        alarms.add("added again")
        assert [await asyncio.wait_for(rung.get(), 30) for _ in range(2)] == ["first", "added again"]
        assert (loop.time() - added >= 0.02, rung.empty(), alarms.pending) == (True, True, {})
