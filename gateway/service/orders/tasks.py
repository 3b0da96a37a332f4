"""The orders that are not settings, each handed to the feature whose job it is."""

from dataclasses import dataclass

from gateway.baseline.references import check_volume
from gateway.messages.orders import AddReference, RecordBaseline, RestartUsual, SendStrip
from gateway.service.baseline import BaselineKeeper
from gateway.service.calibration import Calibrator
from gateway.service.days.feature import DayKeeper
from gateway.service.strips.feature import StripSender

Task = RecordBaseline | RestartUsual | AddReference | SendStrip


@dataclass(frozen=True)
class Tasks:
    keeper: BaselineKeeper
    days: DayKeeper
    calibrator: Calibrator
    strips: StripSender

    async def perform(self, task: Task, order_id: str) -> None:
        match task:
            case RecordBaseline():
                await self.keeper.record_for_the_clinic()
            case RestartUsual():
                self.days.restart_usual()
            case AddReference(stroke_volume_ml, age_s):
                check_volume(stroke_volume_ml, "The reference")
                self.calibrator.add_reference(stroke_volume_ml, age_s)
            case SendStrip():
                await self.strips.send_for(order_id)
