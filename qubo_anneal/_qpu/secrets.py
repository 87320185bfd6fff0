"""Keeps the API token out of messages, and out of the debug log, where Ocean's client writes it."""

import logging
import re

_tokens: set[str] = set()


def redact(text: object) -> str:
    text = str(text)
    for token in sorted(_tokens, key=len, reverse=True):
        text = text.replace(token, "<token>")
    return text


def hide(token: object) -> None:
    """Blank ``token`` from now on, in ``redact`` and in the records of the Ocean modules imported so far."""
    if isinstance(token, str):
        _tokens.update(token.split())
    for name in list(logging.root.manager.loggerDict):
        if name.startswith("dwave.cloud"):
            logging.getLogger(name).addFilter(_blank_tokens)


def _blank_tokens(record: logging.LogRecord) -> bool:
    # The configuration loader traces a token before anyone else can know it.
    message = re.sub(r"('token': )'[^']*'", r"\1'<token>'", record.getMessage())
    record.msg, record.args = redact(message), None
    return True
