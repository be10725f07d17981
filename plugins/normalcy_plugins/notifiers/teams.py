"""Microsoft Teams, through a Workflows webhook."""

from normalcy.plugin import Notifier, Surroundings
from normalcy.plugin.messages import Message
from normalcy_plugins.notifiers.channel import Channel, PostingSettings, encoded

_BYTES = 24_000  # Teams takes about 28 KB, which includes what the workflow adds
_CURE = "Check that `url` is that of a Workflows webhook which is turned on and has an owner"


class TeamsSettings(PostingSettings):
    """Posts Adaptive Cards to a Teams Workflows webhook."""

    def open(self, surroundings: Surroundings) -> Notifier:
        return _Teams(self, surroundings)


class _Teams(Channel[TeamsSettings]):
    def send(self, message: Message) -> None:
        message = message.within(lambda shorter: len(encoded(self._payload(shorter))) <= _BYTES)
        self._settings.post(self._payload(message), cure=_CURE)

    def _payload(self, message: Message) -> object:
        attachment = {
            "contentType": "application/vnd.microsoft.card.adaptive",
            "contentUrl": None,
            "content": self.render_json(message, "teams.json"),
        }
        return {"type": "message", "attachments": [attachment]}
