// A fix in words, as both the status page and the report show it.

import { h } from "../shared/dom.js";
import * as format from "../shared/format.js";

export const { format: exactly } = new Intl.NumberFormat("en-US", { maximumFractionDigits: 8 });
const MAX_TRADES_IN_VIEW = 8;

const verb = ({ quantity, weight }) => ((quantity ?? weight) > 0 ? "Buy" : "Sell");

/** A book of weights with no NAV has only the weight of a trade. */
function tradeInBrief(trade) {
  const { symbol, quantity, weight } = trade;
  if (quantity != null) return `${verb(trade)} ${exactly(Math.abs(quantity))} ${symbol}`;
  return `${verb(trade)} ${symbol} worth ${(100 * Math.abs(weight)).toFixed(2)}% of NAV`;
}

function tradeRow(trade, currency) {
  const worth = [format.shares(Math.abs(trade.amount)), currency].filter(Boolean).join(" ");
  return h("div", h("b", tradeInBrief(trade)), trade.amount != null && `, worth ${worth}`);
}

function outcome({ trades, beta, reaches, clears, notes }) {
  if (!trades.length) {
    if (reaches) return "There is nothing to trade.";
    return notes.length ? "No trade can be advised." : "Even the smallest trade is too large.";
  }
  const side = clears ? "clears an alert" : "is not enough to clear an alert";
  const shortfall = reaches ? "" : ` That is as near as it can come, and ${side}.`;
  return `The beta is then ${format.threeDecimals(beta)}.${shortfall}`;
}

/** Lists the trades of a fix under a title, with what it would break or need, and then `more`. */
export function fixAdvice(fix, title, ...more) {
  const rows = fix.trades.map((trade) => tradeRow(trade, fix.currency));
  const isLong = rows.length > MAX_TRADES_IN_VIEW;
  return h(
    "div.hedge",
    h("h4", title, isLong && `, ${rows.length} trades`),
    h("div", isLong ? { class: "many-trades", tabindex: 0 } : {}, rows),
    h("p", outcome(fix)),
    fix.notes.map((note) => h("p.warning", format.sentence(note))),
    more,
  );
}

/** The same for a table's cell. */
export function fixInBrief({ trades, beta, reaches, breaks }) {
  const [first] = trades;
  const remarks = [
    !reaches && (first ? `only to ${format.beta(beta)}` : "out of reach"),
    breaks.length > 0 && `breaks ${breaks.join(", ")}`,
  ].filter(Boolean);
  let words = first ? tradeInBrief(first) : "No trade";
  if (trades.length > 1) words = `${trades.length} trades`;
  return [words, remarks.length > 0 && h("span.warning", ` ${remarks.join(", ")}`)];
}

/** The trades of a fix, as a what-if takes them. */
export const fixAsTrades = (fix) =>
  fix.trades.map(
    ({ symbol, quantity, weight }) => `${symbol}=${quantity ?? `${(100 * weight).toFixed(2)}%`}`,
  );

/** Shows the trades that would end a limit's breach, if it has any. */
export function limitFix({ fix, label }) {
  if (!fix || (fix.reaches && !fix.trades.length)) return null;
  return fixAdvice(fix, `To bring the ${label} back`);
}
