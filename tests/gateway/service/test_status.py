import asyncio
from contextlib import closing
from dataclasses import replace

import numpy as np

from gateway.delivery.mqtt.publisher import Publisher
from gateway.delivery.outbox.outbox import Outbox
from gateway.samples import NS_PER_S, SampleBlock, Stream
from gateway.service.status import StatusKeeper
from gateway.sources.events import SensorStatus
from tests.support.messages import BRISK, SetClock, eventually, plain
from tests.support.mosquitto import Mosquitto


async def test_the_last_samples_age_goes_out_with_any_change_and_is_not_one_itself(tmp_path):
    clock, asked = SetClock(), []
    with Mosquitto(tmp_path) as broker, closing(Outbox(tmp_path / "state")) as outbox:
        keeper, subscriber = StatusKeeper(outbox, clock), broker.subscribe()

        def status():
            asked.append(keeper.status())
            return asked[-1]

        timing = replace(BRISK, heartbeat_s=600)
        publisher = Publisher(plain(broker.port), "p1", outbox, status, clock, timing)
        task = asyncio.create_task(publisher.run())
        await eventually(subscriber.status)
        keeper.on_event(SampleBlock(Stream.ECG, np.zeros(1, np.int64), np.zeros((1, 1), np.int32)))
        clock.now_ns += 7 * NS_PER_S
        await eventually(lambda: asked[-1].sensor.sample_age_s == 7)
        keeper.on_event(SensorStatus("disconnected"))
        await eventually(lambda: subscriber.status()["sensor"]["state"] == "disconnected")
        assert [each["sensor"]["sample_age_s"] for each in subscriber.payloads("status")] == [None, 7]
        publisher.stop()
        await task
