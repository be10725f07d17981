"""Digests and alerts as versioned JSON."""

from normalcy.config.protocols import Notifier, Surroundings
from normalcy.digest.message import Message
from normalcy_plugins.notifiers.channel import Channel, PostingSettings


class WebhookSettings(PostingSettings):
    """Posts digests and alerts as JSON."""

    def open(self, surroundings: Surroundings) -> Notifier:
        return _Webhook(self, surroundings)


class _Webhook(Channel):
    def __init__(self, settings: WebhookSettings, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self._settings = settings

    def send(self, message: Message) -> None:
        headers = {"Idempotency-Key": message.id} if message.id else None
        self._settings.post(self.render_json(message, "webhook.json"), headers=headers)
