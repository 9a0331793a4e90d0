"""The committed dashboards, and the little of Grafana that it takes to run their queries."""

import json
import re
from string import Template

from tests.deploy.stack import DEPLOY
from tests.support import wait_until

FOLDER = DEPLOY / "grafana/dashboards"
DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}


def targets(dashboard):
    return [(panel, target) for panel in dashboard["panels"] for target in panel["targets"]]


def run_queries(dashboard, prometheus):
    """Wait until each query has data. Returns each variable's values and each panel's series."""
    chosen, found = {"__rate_interval": "1m"}, {}

    def series(ask, query):
        query = Template(query).substitute(chosen)
        return wait_until(lambda: list(filter(_has_a_number, ask(query))), 30, query)

    for variable in dashboard["templating"]["list"]:
        if variable["type"] == "query":
            query, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
            values = sorted({each["metric"][label] for each in series(prometheus.so_far, query)})
            found[f"${variable['name']}"] = values
            chosen[variable["name"]] = _any_of(values) if variable["multi"] else values[0]
    for annotation in dashboard.get("annotations", {}).get("list", []):
        series(prometheus.so_far, annotation["expr"])
    for panel, target in targets(dashboard):
        result = series(prometheus.now if target["instant"] else prometheus.so_far, target["expr"])
        for label in re.findall(r"{{(\w+)}}", target["legendFormat"]):
            assert all(label in each["metric"] for each in result), target
        found.setdefault(panel["title"], []).extend(result)
    return found


def _has_a_number(series):
    return any(value != "NaN" for _, value in series.get("values") or [series["value"]])


def _any_of(values):
    """As Grafana writes a multi-value variable: escaped for a regex, then for a PromQL string."""
    return "(" + "|".join(re.sub(r"[$^*{}\[\]+?.()|]", r"\\\\\g<0>", v) for v in values) + ")"
