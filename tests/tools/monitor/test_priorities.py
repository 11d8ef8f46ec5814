from gateway._ground.book import Book, Key
from ovm._dispatch.model.regime import DelayPenalty, Regime
from tests.gateway import overtaking
from tests.tools.monitor.test_screens import SMALL, watching
from tools._playback import Playback, SimulationReel
from tools._simulation import Simulation


async def test_a_train_s_priority_its_reason_and_the_penalty_so_far():
    regime = Regime(delays=(DelayPenalty(fixed=120),), currency="EUR")
    book = Book(regime, entries=((Key("train", "freight"), 2), (Key("train", "intercity"), 2)))
    simulation = Simulation(overtaking.railway(), overtaking.SCENARIO, book=book)
    while not simulation.penalty:
        assert not simulation.world.done
        simulation.step()
    playback = Playback(SimulationReel(simulation), 1)
    playback._reel.time_s = simulation.world.time_s
    async with overtaking.controlled(playback) as (address, _), watching(address, SMALL, None) as user:
        assert await user.sees("penalty 120 EUR") and " Pr " in user.text
        await user.press("3")
        assert await user.sees("Priority 2 in elsewhere, penalty so far")
        assert "has 2 (rule file)" in " ".join(user.text.split())
