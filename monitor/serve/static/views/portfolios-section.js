// The page's section on portfolios: a table of them all, worst first, and the open one's card.

import { badge, emptyState } from "../shared/components.js";
import { h } from "../shared/dom.js";
import * as format from "../shared/format.js";
import { linkTo, selection, singleInstance } from "../shared/selection.js";
import { Table } from "../shared/table.js";
import { fixInBrief } from "./fix.js";
import { PortfolioCard } from "./portfolio-card.js";
import {
  isOutsideBand,
  limitBadge,
  severityRank,
  STATE_LABELS,
  worstLimit,
} from "./portfolio-state.js";

/** The fields that the list needs. The open portfolio's card fetches the others. */
export const LIST_FIELDS =
  "name,model,as_of,state,reason,beta,target,drift,standard_error,coverage,currency,nav,dollar_beta,hedge_notional,has_own_hedge,fix,tolerance,reconciles,limits";

const table = new Table({
  noun: "portfolios",
  pageSize: 100,
  sortBy: "rank",
  key: (row) => row.name,
});
const cardFor = singleInstance(PortfolioCard);
// This names the portfolio that is open when the URL selects none. It starts as the worst one, and
// does not change when another becomes worse.
let defaultName;

/** Counts portfolios by their worst limit's state: [["firing", "1 firing"], ["ok", "12 OK"]]. */
export const countByState = (portfolios) =>
  Object.entries(STATE_LABELS).flatMap(([state, label]) => {
    const { length } = portfolios.filter((portfolio) => worstLimit(portfolio).state === state);
    return length ? [[state, `${format.integer(length)} ${label}`]] : [];
  });

export function portfoliosSection(portfolios, models, live) {
  const rows = portfolios.map(asRow);
  const findByName = (name) => rows.find((row) => row.name === name);
  const fallback = findByName(defaultName) ?? rows.toSorted((a, b) => a.rank - b.rank)[0];
  const open = findByName(selection().portfolio) ?? fallback;
  defaultName = fallback?.name;
  const model = models.find(({ name }) => name === open?.model);
  const many = rows.length > 1;
  return h(
    "section",
    { id: "portfolios" },
    h(
      "header",
      h("h2", "Portfolios"),
      many && live && countByState(rows).map(([state, text]) => badge(state, text)),
      many && table.searchBox(),
    ),
    many &&
      h(
        "div.card",
        table.view(columns(live), rows, (row) => row === open),
      ),
    cardFor(open?.name, model?.interval)?.view(open, model, live) ??
      h(
        "div.card",
        emptyState(
          "No portfolios",
          "To watch one for drift, add a ",
          h("code", "[portfolios.NAME]"),
          " table with positions, and a target or limits, to the configuration.",
        ),
      ),
  );
}

const money = (amount, { currency }) => [
  amount != null && currency && h("span.note", `${currency} `),
  format.integer(amount),
];

const betaWithDoubt = (beta, { reconciles }) => [
  !reconciles && h("span.warning", "does not reconcile "),
  format.beta(beta),
];

function stateWithCause(portfolio, live) {
  const worst = worstLimit(portfolio);
  const isNamed = worst.name && worst.name !== "drift" && worst.state !== "ok";
  return [isNamed && h("span.note", `${worst.name} `), limitBadge(worst, live)];
}

const columns = (live) => [
  {
    label: "Portfolio",
    field: "name",
    show: (name) => h("a", { href: linkTo({ portfolio: name }) }, name),
  },
  { label: "State", field: "rank", show: (_, row) => stateWithCause(row, live) },
  { label: "Beta", field: "beta", show: betaWithDoubt },
  { label: "Target", field: "target", show: format.beta, extra: true },
  { label: "Drift", field: "drift", show: format.signedTwoDecimals },
  { label: "Std. error", field: "standard_error", show: format.threeDecimals, extra: true },
  { label: "Coverage", field: "coverage", show: format.percent, extra: true },
  { label: "NAV", field: "nav", show: money, extra: true },
  { label: "Dollar beta", field: "dollar_beta", show: format.integer, extra: true },
  { label: "Hedge", field: "hedge", show: format.integer, extra: true },
  { label: "Fix", field: "trades", show: (_, row) => live && fixCell(row), extra: true },
];

const isOffTarget = (portfolio) =>
  portfolio.drift != null && (portfolio.state === "firing" || isOutsideBand(portfolio));

/** The hedge in the benchmark is no advice for a portfolio that sets `hedge`. */
const asRow = (portfolio) => ({
  ...portfolio,
  rank: severityRank(portfolio),
  hedge: portfolio.has_own_hedge ? null : portfolio.hedge_notional,
  trades: isOffTarget(portfolio) ? portfolio.fix?.trades.length : null,
});

function fixCell(row) {
  if (!isOffTarget(row)) return null;
  if (row.fix) return fixInBrief(row.fix);
  if (row.has_own_hedge) return "No fix";
  return `${row.drift > 0 ? "Sell" : "Buy"} ${format.percent(Math.abs(row.drift))} of NAV`;
}
