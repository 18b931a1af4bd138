"""An integration that runs inside the tests' Home Assistant, and gives entities a past.

No API sets a state at an earlier time. The recorder stores such a state as it does any other.
"""

import probatio
from homeassistant.components import websocket_api
from homeassistant.components.recorder import get_instance
from homeassistant.components.recorder.tasks import StatisticsTask, SynchronizeTask
from homeassistant.util.dt import utcnow


async def async_setup(hass, config):
    websocket_api.async_register_command(hass, set_states)
    websocket_api.async_register_command(hass, compile_statistics)
    return True


async def committed(hass):
    """Wait for all the recorder's work. Its own way to wait misses a task that is under way."""
    done = hass.loop.create_future()
    get_instance(hass).queue_task(SynchronizeTask(done))
    await done


@websocket_api.websocket_command(
    {probatio.Required("type"): "backdating/set", probatio.Required("states"): list}
)
@websocket_api.async_response
async def set_states(hass, connection, message):
    """Each state is a list of the entity, the time, the state and the attributes."""
    recorder = get_instance(hass)
    for entity, time, state, attributes in message["states"]:
        hass.states.async_set(entity, state, attributes, timestamp=time)
    await committed(hass)
    # The recorder takes its first state for its oldest, and looks for none before that one.
    manager = recorder.states_manager
    manager._oldest_ts = min([manager.oldest_ts, *(time for _, time, _, _ in message["states"])])
    connection.send_result(message["id"])


@websocket_api.websocket_command({probatio.Required("type"): "backdating/compile"})
@websocket_api.async_response
async def compile_statistics(hass, connection, message):
    """Compile the statistics of the five minutes that are under way."""
    now, recorder = utcnow(), get_instance(hass)
    await committed(hass)
    recorder.queue_task(
        StatisticsTask(now.replace(minute=now.minute // 5 * 5, second=0, microsecond=0), False)
    )
    await committed(hass)
    connection.send_result(message["id"])
