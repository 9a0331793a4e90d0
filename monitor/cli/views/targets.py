"""What `check` says of the targets of notifications. It never prints a URL, which is a secret."""

from collections.abc import Iterator, Mapping

from monitor.common.settings import Route, Target
from monitor.core.base.specs import Spec
from monitor.notify.incidents import closes_incidents, incident_warning
from monitor.notify.routing import Routing, matching

_MAX_NAMED = 5


def print_targets(targets: Mapping[str, Target], spec: Spec, *, is_shard: bool) -> None:
    """A shard has only some portfolios, so a pattern may be meant for those of another."""
    for name, target in targets.items():
        if target.kind == "apprise":
            _print_apprise_target(name, target.url)
        else:
            print(f"notify {name}: a webhook")
        _print_route(target.route)
        if target.route.digest:
            print(f"  it is sent a {target.route.digest} digest of its portfolios")
        for pattern in target.route.portfolios or ():
            if not (is_shard or matching(pattern, spec.portfolios)):
                print(f"  warning: {pattern!r} in `portfolios` matches no portfolio")
    if targets:
        routing = Routing({name: target.route for name, target in targets.items()}, spec)
        for warning in _unrouted(routing):
            print(f"warning: {warning}")


def _print_route(route: Route) -> None:
    if route.portfolios is None and route.severity == "warning":
        return
    severities = "critical limits" if route.severity == "critical" else "all limits"
    portfolios = "every portfolio" if route.portfolios is None else ", ".join(route.portfolios)
    print(f"  it is sent {severities} of {portfolios or 'no portfolio'}")


def _unrouted(routing: Routing) -> Iterator[str]:
    for severity in ("critical", "warning"):
        names = [
            name
            for name, portfolio in routing.spec.portfolios.items()
            if any(limit.severity == severity for limit in portfolio.all_limits.values())
            and not any(routing.takes(target, name, severity) for target in routing.targets)
        ]
        if names:
            named = ", ".join(names[:_MAX_NAMED])
            more = f" and {len(names) - _MAX_NAMED} more" if len(names) > _MAX_NAMED else ""
            yield (
                f"no target is sent the {severity} limits of {named}{more}. "
                "Widen `portfolios` or `severity` in a [notify.NAME] table"
            )


def _print_apprise_target(name: str, url: str) -> None:
    from monitor.notify.delivery import apprise_plugin  # It is slow to import.

    plugin = apprise_plugin(url)
    closes = ", where a recovery closes its incident" if closes_incidents(plugin) else ""
    print(f"notify {name}: {plugin.service_name}{closes}")
    if warning := incident_warning(plugin):
        print(f"  warning: {warning}")
