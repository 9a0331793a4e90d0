// A fix in words, as both the status page and the report show it.

import { h } from "../shared/dom.js";
import * as format from "../shared/format.js";

const { format: exactly } = new Intl.NumberFormat("en-US", { maximumFractionDigits: 8 });

/** A book of weights with no NAV has only the weight of a trade. */
function tradeInWords({ symbol, quantity, amount, weight }) {
  const verb = (quantity ?? weight) > 0 ? "Buy" : "Sell";
  if (quantity == null)
    return [h("b", `${verb} ${symbol}`), ` worth ${format.percent(Math.abs(weight))} of NAV`];
  const worth = format.shares(Math.abs(amount));
  return [h("b", `${verb} ${exactly(Math.abs(quantity))} ${symbol}`), `, worth ${worth}`];
}

function outcome({ trades, beta, reaches }) {
  if (!trades.length)
    return reaches ? "There is nothing to trade." : "Even the smallest trade is too large.";
  const shortfall = reaches ? "" : " In whole units, that does not clear the limit.";
  return `The beta is then ${format.threeDecimals(beta)}.${shortfall}`;
}

/** Lists the trades of a fix under a title. */
export const fixAdvice = (fix, title) =>
  h(
    "div.hedge",
    h("h4", title),
    fix.trades.map((trade) => h("div", tradeInWords(trade))),
    h("p", outcome(fix)),
  );

/** Shows the trades that would end a limit's breach, if it has any. */
export function limitFix({ fix, label }) {
  if (!fix || (fix.reaches && !fix.trades.length)) return null;
  return fixAdvice(fix, `To bring the ${label} back`);
}
