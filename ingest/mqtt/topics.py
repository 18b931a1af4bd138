"""The MQTT topics."""

INPUTS = "tuuli/in/#"
PING = "tuuli/in/-/ping"
"""Every service sends a receipt for a message here at once, and does nothing else with it."""
REJECTED = "tuuli/rejected"
STATUS = "tuuli/status"
ALERTS = "tuuli/out/+/alert/+"
MARKET_KINDS = ("prices", "price-query")
"""The kinds of input whose topic names a market, and not a site."""


def is_of_market(topic: str) -> bool:
    return topic.rpartition("/")[2] in MARKET_KINDS


def input_topic(site: str, kind: str) -> str:
    return f"tuuli/in/{site}/{kind}"


def state_topic(site: str) -> str:
    return f"tuuli/out/{site}/state"


def ahead_topic(site: str) -> str:
    return f"tuuli/out/{site}/ahead"


def bid_topic(site: str) -> str:
    return f"tuuli/out/{site}/bid"


def alert_topic(site: str, rule: str) -> str:
    return f"tuuli/out/{site}/alert/{rule}"


def receipt_topic(sender: str) -> str:
    return f"tuuli/receipt/{sender}"


def status_topic(share: str | None) -> str:
    """Services that share a broker each have their own."""
    return STATUS if share is None else f"{STATUS}/{share}"
