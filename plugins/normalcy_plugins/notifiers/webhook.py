"""Digests and alerts as versioned JSON."""

from normalcy.plugin import Notifier, Surroundings
from normalcy.plugin.messages import Message
from normalcy_plugins.notifiers.channel import Channel, PostingSettings


class WebhookSettings(PostingSettings):
    """Posts digests and alerts as JSON."""

    def open(self, surroundings: Surroundings) -> Notifier:
        return _Webhook(self, surroundings)


class _Webhook(Channel[WebhookSettings]):
    def send(self, message: Message) -> None:
        headers = {"Idempotency-Key": message.id} if message.id else None
        self._settings.post(self.render_json(message, "webhook.json"), headers=headers)
