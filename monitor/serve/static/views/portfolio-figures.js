// A portfolio's figures, as both the status page and the report show them.

import { facts, simpleTable } from "../shared/components.js";
import { h } from "../shared/dom.js";
import * as format from "../shared/format.js";
import { fixAdvice } from "./fix.js";
import { isSleeve } from "./portfolio-state.js";

const inCurrency = (label, { currency }) => (currency ? `${label}, ${currency}` : label);

/** The beta in large type, or a sleeve's dollar beta. */
export function mainFigure(portfolio) {
  if (isSleeve(portfolio)) return h("strong", format.integer(portfolio.dollar_beta));
  return h("strong", portfolio.beta == null ? "No beta" : format.beta(portfolio.beta));
}

/** A sleeve has none of the figures that are measured against the NAV. */
export const figures = (portfolio, hasTarget = portfolio.target != null) =>
  facts({
    ...(hasTarget && { Drift: format.signedTwoDecimals(portfolio.drift) }),
    ...(!isSleeve(portfolio) && {
      "Standard error": format.threeDecimals(portfolio.standard_error),
      "Up beta": format.beta(portfolio.up),
      "Down beta": format.beta(portfolio.down),
      Gross: format.beta(portfolio.gross),
      Net: format.beta(portfolio.net),
    }),
    Coverage: format.percent(portfolio.coverage),
    [inCurrency("NAV", portfolio)]: format.integer(portfolio.nav),
    "Dollar beta": format.integer(portfolio.dollar_beta),
    "Delta, shares": format.shares(portfolio.beta_weighted_delta),
  });

/** Lists what is outside coverage, or rests on an assumption. */
export const notes = (portfolio) =>
  (portfolio.notes ?? []).map((note) => h("p.warning", format.sentence(note)));

/** Shows the trades that would put the beta on target. If there are none, a note says why. */
export function hedgeAdvice(portfolio, title) {
  if (!portfolio.using?.length) return benchmarkHedge(portfolio, title);
  const { fix } = portfolio;
  const isJoint = fix?.trades.length > 1;
  return fix && fixAdvice(fix, isJoint ? `${title} with the least residual risk` : title);
}

function benchmarkHedge(portfolio, title) {
  const { drift, benchmark, hedge_notional, hedge_shares, hedge_contracts } = portfolio;
  const amount =
    hedge_notional == null
      ? `${format.percent(Math.abs(drift))} of NAV in`
      : `${format.integer(Math.abs(hedge_notional))} worth of`;
  const sizes = [
    hedge_shares != null && format.count(Math.abs(hedge_shares), "share"),
    hedge_contracts != null && `${format.contracts(Math.abs(hedge_contracts))} futures contracts`,
  ];
  return h(
    "div.hedge",
    h("h4", title),
    h("strong", `${drift > 0 ? "Sell" : "Buy"} ${amount} `, h("span.whole", benchmark)),
    h("p", sizes.filter(Boolean).join(", or ")),
  );
}

/** Shows a portfolio before and after some trades. */
export function comparison(before, after, hasTarget = after.target != null) {
  const pair = (label, values, show) =>
    values.some((value) => value != null) && [label, ...values.map(show)];
  const row = (label, field, show) => pair(label, [before[field], after[field]], show);
  const riskRow = (label, read, show) =>
    after.risk && pair(label, [before.risk, after.risk].map(read), show);
  const loadingRow = ({ factor }, index) =>
    riskRow(`Loading on ${factor}`, (risk) => risk.factors[index].beta, format.threeDecimals);
  const rows = [
    row("Beta", "beta", format.threeDecimals),
    hasTarget && row("Drift", "drift", format.signedThreeDecimals),
    row("Standard error", "standard_error", format.threeDecimals),
    row("Up beta", "up", format.beta),
    row("Down beta", "down", format.beta),
    row("Dollar beta", "dollar_beta", format.integer),
    row("Gross", "gross", format.beta),
    row("Net", "net", format.beta),
    !after.using?.length && row("Hedge, shares", "hedge_shares", format.shares),
    riskRow("Volatility", (risk) => risk.volatility, format.fraction),
    riskRow("Residual volatility", (risk) => risk.residual_volatility, format.fraction),
    riskRow("Value at risk", (risk) => risk.var, format.fraction),
    ...(after.risk?.factors ?? []).map(loadingRow),
  ];
  return simpleTable(["", "Before", "After"], rows.filter(Boolean));
}
