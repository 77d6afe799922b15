"""TABR's prediction of the least that each hop will carry in the coming slot."""

from collections.abc import Sequence

from msgspec import Struct

from stormroute.model.settings import TabrSettings


class Forecast(Struct):
    """The lower of a hop's recent minimum and its mean at this hour on earlier days."""

    recent: list[list[int]] = []
    # By hour of the day. An hour that has not been seen yet predicts nothing.
    profile: dict[int, list[int]] = {}
    hour: int = 0
    hour_sums: list[int] = []
    hour_slots: int = 0

    def next_slot(
        self, now: float, actual: list[int], clear: list[int], settings: TabrSettings
    ) -> list[int]:
        """Takes a slot's opening measurement. The answer is never above it."""
        hour = int(now // 3600 % 24)
        if hour != self.hour or not self.hour_slots:
            self._close_hour(clear, settings.profile_days)
            self.hour, self.hour_sums, self.hour_slots = hour, [0] * len(actual), 0
        self.hour_sums = [sum(pair) for pair in zip(self.hour_sums, actual, strict=True)]
        self.hour_slots += 1
        self.recent = [*self.recent, actual][-settings.recent_slots :]
        return list(map(min, self.profile.get(hour, actual), *self.recent))

    def recall(self, hop: int, hourly_bps: Sequence[int], clear: list[int]) -> None:
        """Takes a hop's daily pattern from recorded history, in place of what it has seen."""
        for hour, bps in enumerate(hourly_bps):
            self.profile.setdefault(hour, list(clear))[hop] = bps

    def _close_hour(self, clear: list[int], days: int) -> None:
        if self.hour_slots:
            # It starts from clear weather, so that one storm does not pass for a habit.
            usual = self.profile.get(self.hour, clear)
            self.profile[self.hour] = [
                before - (before - summed // self.hour_slots) // days
                for before, summed in zip(usual, self.hour_sums, strict=True)
            ]
