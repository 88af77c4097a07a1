"""Sending one notice through Apprise, and telling why it failed."""

import logging
import re
from typing import Any

from job.commands.watch.delivery import Answer, Outcome, http_answer, silence_libraries
from job.commands.watch.notices import Notice, without_markup
from state.errors import UserError

_ONE_LINE = ("syslog", "rsyslog")
_VERBATIM = (*_ONE_LINE, "json", "jsons", "form", "forms", "xml", "xmls", "mailto", "mailtos")
"""Services that show text as it is, or for which Apprise escapes it. Any other may act on mentions and links."""
_LISTS_OF_RECIPIENTS = "targets", "channels", "topics"
_HTTP_STATUS = re.compile(r"error=([345]\d\d)\b")
_SMTP_REPLY = re.compile(r"""\(([45]\d\d), b(?:'[^']*'|"[^"]*")\)""")
"""As smtplib words the refusal of a recipient or of a text. That of the sender has a third part."""


def _why_not_taken(log: str) -> Answer:
    """Apprise gives the cause only in its log. That may quote a secret, so only a number is taken from it.

    A mail server that refuses the connection or the login has said nothing about the notice.
    """
    if status := _HTTP_STATUS.search(log):
        return http_answer(int(status[1]))
    if (reply := _SMTP_REPLY.search(log)) and "Connection error" not in log:
        outcome = Outcome.REFUSED if reply[1].startswith(("55", "501")) else Outcome.UNAVAILABLE
        return Answer(outcome, f"answered with SMTP code {reply[1]}")
    return Answer(Outcome.FAILED, "cannot be reached, or refused a notice")


def _service(url: str) -> Any:
    import apprise  # It is slow to import.

    service = apprise.Apprise.instantiate(url)
    if service is not None and "overflow=" not in url.lower():  # Apprise would leave a long text to be refused.
        service.overflow_mode = apprise.OverflowMode.TRUNCATE
    return service


def _for_each_recipient(url: str, whole: Any) -> dict[str, Any]:
    """Return a service for each recipient, or nothing if they cannot be told apart. Its length counts its requests."""
    import apprise.plugins.email

    if isinstance(whole, apprise.plugins.email.NotifyEmail):
        addresses = dict.fromkeys([*(address for _, address in whole.targets), *sorted(whole.cc), *sorted(whole.bcc)])
        services = {address: _service(url) for address in addresses}
        for address, service in services.items():
            service.targets, service.cc, service.bcc = [(whole.names.get(address, False), address)], set(), set()
        return services
    for name in _LISTS_OF_RECIPIENTS:
        if isinstance(recipients := getattr(whole, name, None), list) and len(recipients) > 1:
            services = {str(recipient): _service(url) for recipient in recipients}
            for recipient in recipients:
                setattr(services[str(recipient)], name, [recipient])
            if sum(map(len, services.values())) == len(whole):
                return services
    return {}


class Channel:
    """An Apprise URL, or one of its recipients. Either may be a secret, so messages name it by its position."""

    def __init__(self, url: str, name: str, service: Any, recipient: str | None = None) -> None:
        import apprise

        self.url, self.name, self.recipient, self._scheme = url, name, recipient, _scheme(url)
        self._apprise: Any = apprise.Apprise(service)

    def send(self, notice: Notice) -> Answer:
        title, body = notice.title, ("; " if self._scheme in _ONE_LINE else "\n").join(notice.lines)
        if self._scheme not in _VERBATIM:
            title, body = without_markup(title), without_markup(body)
        kind = "warning" if notice.is_warning else "success"
        with self._apprise.notify(body, title, kind, body_format="text", log_level=logging.DEBUG) as result:
            if result:
                return Answer(Outcome.TAKEN)
            # Other lines of the debug log quote the notice, whose text could pass for a status.
            causes = (one for one in result.logs() if one.level != "DEBUG" or one.message.startswith("Socket Exc"))
            return _why_not_taken("\n".join(entry.message for entry in causes))


def _scheme(url: str) -> str:
    return url.partition("://")[0].strip().lower()


def channels_of(url: str, position: int) -> list[Channel]:
    """Return one for each recipient. Apprise fails as a whole if one fails, so a retry would reach the others again."""
    silence_libraries()
    logging.getLogger("apprise").setLevel(logging.DEBUG)  # A mail server's reply stands only there.
    if (whole := _service(url)) is None:
        raise UserError(f"--notify URL number {position} is not one that Apprise knows: see docs/incidents.md")
    name, services = f"--notify URL number {position} ({_scheme(url)})", _for_each_recipient(url, whole)
    if len(services) < 2:
        return [Channel(url, name, whole)]
    return [
        Channel(url, f"recipient {number} of {name}", service, recipient)
        for number, (recipient, service) in enumerate(services.items(), 1)
    ]
