// A portfolio's limits, as both the status page and the report show them.

import { badge, simpleTable } from "../shared/components.js";
import { h } from "../shared/dom.js";
import * as format from "../shared/format.js";
import { limitFix } from "./fix.js";
import { isOutside, limitBadge } from "./portfolio-state.js";

const UNIT_FORMATS = { money: format.integer, fraction: format.fraction };

const limitValue = ({ unit }, value) => (UNIT_FORMATS[unit] ?? format.threeDecimals)(value);

/** Whether there is anything to say that the band does not already show. */
export const hasMoreThanBand = ({ limits = [] }) =>
  limits.some(({ name, override }) => name !== "drift" || override);

/** Shows the daemon's limits, each with its state. */
export const limitStates = (portfolio, live) => [
  limitsTable(portfolio, (limit) => limitBadge(limit, live), breachInWords),
  live && portfolio.limits.map(limitFix),
];

/** Shows where each value lies. A report or a trial has no wait, so it has no states. */
export const limitPositions = (portfolio) => [
  limitsTable(portfolio, positionBadge, () => null),
  portfolio.limits.map(limitFix),
];

function limitsTable({ limits }, showState, remarkOn) {
  const row = (limit) => [
    [limit.name, h("span.note", ` ${limit.label}`)],
    showState(limit),
    limitValue(limit, limit.value),
    bounds(limit),
    limit.severity,
  ];
  const remarks = (limit) =>
    [remarkOn(limit), limit.reason && `unknown: ${limit.reason}`, overrideInWords(limit)]
      .filter(Boolean)
      .map((text) => h("p.note", h("strong", limit.name), ` · ${text}`));
  return h(
    "div.limits",
    h("div.rows", simpleTable(["Limit", "State", "Value", "Allowed", "Severity"], limits.map(row))),
    limits.map(remarks),
  );
}

/** Shows where each limit's value lies before and after some trades, whatever its wait. */
export function limitChanges(before, after) {
  const earlier = ({ name }) => before.limits.find((each) => each.name === name);
  const position = (limit) => [h("div", limitValue(limit, limit.value)), positionBadge(limit)];
  const row = (limit) => [
    [limit.name, h("div.note", `${limit.label}, ${bounds(limit)}`)],
    position(earlier(limit)),
    position(limit),
  ];
  const remark = (limit) =>
    limit.reason &&
    h("p.warning", h("strong", limit.name), ` would be unknown: ${limit.reason}`);
  return h(
    "div.changes",
    simpleTable(["Limit", "Before", "After"], after.limits.map(row)),
    after.limits.map(remark),
  );
}

/** Names the open breaches that trades would bring inside the bounds, but not far enough to end. */
export const lastingBreaches = (after) =>
  after.limits
    .filter((limit) => limit.state === "firing" && limit.value != null && !isOutside(limit))
    .filter(({ value, clear_min: min, clear_max: max }) => isOutside({ value, min, max }))
    .map((limit) =>
      h("p.warning", `The breach of ${limit.name} would go on; ${clearing(limit)}.`),
    );

const clearing = (limit) => `to clear: ${range(limit, limit.clear_min, limit.clear_max)}`;

function positionBadge(limit) {
  if (limit.value == null) return badge("unknown", "unknown");
  return isOutside(limit) ? badge("firing", "outside") : badge("ok", "inside");
}

const bounds = (limit) => range(limit, limit.min, limit.max);

function range(limit, least, most) {
  const [low, high] = [least, most].map((bound) => limitValue(limit, bound));
  if (least == null) return `at most ${high}`;
  return most == null ? `at least ${low}` : `${low} to ${high}`;
}

const overrideInWords = ({ override }) =>
  override &&
  `overridden until the first evaluation after ${override.until} by ${override.by}: ${override.reason}`;

function breachInWords(limit) {
  const { breach, since, cause, acknowledged, acknowledged_by: operator } = limit;
  if (!breach) return null;
  const lapsed = acknowledged ? "" : " (lapsed)";
  const answer = operator ? `acknowledged by ${operator}${lapsed}` : "not acknowledged";
  return `breach ${breach} since ${format.time(since)}, ${cause}, ${answer}; ${clearing(limit)}`;
}
