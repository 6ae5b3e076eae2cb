"""Prints the payload of a delivery if the Standard Webhooks library verifies it, and null if it does not."""

import json
import sys

from standardwebhooks import Webhook, WebhookVerificationError


def verified(secret: str, body: str, headers: dict[str, str]) -> object:
    try:
        return Webhook(secret).verify(body, headers)
    except WebhookVerificationError:
        return None


json.dump([verified(**delivery) for delivery in json.load(sys.stdin)], sys.stdout)
