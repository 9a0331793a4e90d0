// A portfolio's figures, as both the status page and the report show them.

import { facts, simpleTable } from "../shared/components.js";
import { h } from "../shared/dom.js";
import * as format from "../shared/format.js";
import { fixAdvice } from "./fix.js";
import { isSleeve } from "./portfolio-state.js";

const LEAST_DRIFT = 0.0005; // a smaller hedge would read as 0% of the NAV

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

/** Lists the short sales, loans and breaches that some trades would bring. */
export const tradeWarnings = (warnings = []) =>
  warnings.length > 0 &&
  h(
    "div.problems",
    warnings.map((warning) => h("p", format.sentence(warning))),
  );

/** Shows the fix, with a `control` below it. If there is none, a note says why. */
export function hedgeAdvice(portfolio, titleToTarget, control) {
  const { fix, long_only, has_own_hedge } = portfolio;
  if (!fix) {
    if (!has_own_hedge && Math.abs(portfolio.drift) >= LEAST_DRIFT)
      return h("div.hedge", h("h4", titleToTarget), benchmarkHedge(portfolio), control);
    const words = has_own_hedge ? "No trade can be advised." : "There is nothing to trade.";
    return h("div.hedge", h("h4", titleToTarget), h("p", words));
  }
  let title = fix.to === "edge" ? "To be just inside the band" : titleToTarget;
  if (fix.trades.length > 1 && !long_only) title += " with the least residual risk";
  const exact = showsExactHedge(portfolio) && benchmarkHedge(portfolio);
  return fixAdvice(
    fix,
    title,
    exact && h("div.exact.note", "Before rounding: ", exact),
    fix.trades.length > 0 && control,
  );
}

/** Whole contracts can be far from the hedge, and a future with no symbol is in no fix. */
function showsExactHedge({ fix, has_own_hedge, hedge_shares }) {
  const isHeldBack = fix.clears && !fix.reaches;
  const isNegligible = fix.reaches || Math.abs(hedge_shares) <= 0.5;
  return !has_own_hedge && !isHeldBack && !(isNegligible && !fix.trades.length);
}

function benchmarkHedge(portfolio) {
  const { drift, benchmark, hedge_notional, hedge_shares, hedge_contracts } = portfolio;
  const amount =
    hedge_notional == null
      ? `${format.percent(Math.abs(drift))} of NAV in`
      : `${format.integer(Math.abs(hedge_notional))} worth of`;
  const sizes = [
    hedge_shares != null && format.count(Math.abs(hedge_shares), "share"),
    hedge_contracts != null && `${format.contracts(Math.abs(hedge_contracts))} futures contracts`,
  ];
  return [
    h("strong", `${drift > 0 ? "Sell" : "Buy"} ${amount} `, h("span.whole", benchmark)),
    h("p", sizes.filter(Boolean).join(", or ")),
  ];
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
    hasTarget && !after.has_own_hedge && row("Hedge, shares", "hedge_shares", format.shares),
    riskRow("Volatility", (risk) => risk.volatility, format.fraction),
    riskRow("Residual volatility", (risk) => risk.residual_volatility, format.fraction),
    riskRow("Value at risk", (risk) => risk.var, format.fraction),
    ...(after.risk?.factors ?? []).map(loadingRow),
  ];
  return simpleTable(["", "Before", "After"], rows.filter(Boolean));
}
