// The card for one portfolio: where its beta is, how far to trust it, why it moved, and what trade
// would bring it back to target.

import { signedBar } from "../charts/bar.js";
import { get, Poll } from "../shared/api.js";
import { simpleTable } from "../shared/components.js";
import { h } from "../shared/dom.js";
import * as format from "../shared/format.js";
import { RemoteTable } from "../shared/remote-table.js";
import { linkTo } from "../shared/selection.js";
import { HistoryPanel } from "./history-panel.js";
import { holdingColumns, holdingKey } from "./holding-columns.js";
import { hasMoreThanBand, limitStates } from "./limits.js";
import { figures, hedgeAdvice, mainFigure, notes } from "./portfolio-figures.js";
import { describeState, isSleeve, limitBadge, worstLimit } from "./portfolio-state.js";
import { RecentBreaches } from "./recent-breaches.js";
import { RiskPanel } from "./risk-panel.js";
import { WhatIf } from "./what-if.js";

/** Draws the named portfolio, and polls its details until it is stopped. */
export class PortfolioCard {
  constructor(portfolio, interval) {
    const options = { noun: "holdings", pageSize: 10, sortBy: "-contribution", key: holdingKey };
    this.history = new HistoryPanel("portfolios", { portfolio }, { beta: "Beta" }, interval);
    this.holdings = new RemoteTable("holdings", { portfolio }, options);
    this.breaches = new RecentBreaches(portfolio);
    this.risk = new RiskPanel(portfolio);
    this.whatIf = new WhatIf(portfolio);
    this.details = new Poll(
      async () => (await get("portfolios", { portfolio })).portfolios[0],
      () => 30_000,
    );
  }

  stop() {
    const polls = [this.holdings.poll, this.breaches.poll, this.risk.poll, this.details];
    for (const part of [this.history, ...polls]) part.stop();
  }

  /** Draws the card. Its details are fetched again whenever its row in the list has changed. */
  view(row, model, isLive) {
    const summary = JSON.stringify(row);
    if (summary !== (this.summary ?? summary))
      for (const poll of [this.details, this.holdings.poll, this.risk.poll]) poll.refresh();
    this.summary = summary;
    const open = JSON.stringify(row.limits.map((each) => [each.breach, each.acknowledged]));
    if (open !== (this.openBreaches ?? open)) this.breaches.poll.refresh();
    this.openBreaches = open;
    const portfolio = this.details.data ?? row;
    const live = isLive && !this.details.failing;
    const { name, target, benchmark, estimator, as_of, explanation } = portfolio;
    if (!this.details.data)
      return h("article.card", { id: "portfolio" }, h("header", h("h3", name)));
    const about = [`${estimator} beta against ${benchmark}`];
    if (as_of) about.push(`as of ${format.time(as_of)}`);
    if (model && !model.market_open) about.push("market closed");
    const worst = worstLimit(portfolio);
    return h(
      "article.card",
      { id: "portfolio", class: live ? worst.state : null, "aria-label": `Portfolio ${name}` },
      h("header", h("h3", name), limitBadge(worst, live), h("span.note", about.join(" · "))),
      h(
        "div.overview",
        h(
          "div.stack",
          headline(portfolio, live),
          figures(portfolio),
          live && advice(portfolio, this.whatIf.fixButton(portfolio)),
          notes(portfolio),
        ),
        !isSleeve(portfolio) && this.history.view(target == null ? "Beta" : "Beta in its band"),
      ),
      hasMoreThanBand(portfolio) && limitStates(portfolio, live),
      this.breaches.view(),
      this.risk.view(portfolio),
      explanation &&
        h(
          "div.panels",
          causesPanel(explanation),
          moversPanel(explanation),
          contributorsPanel(portfolio),
        ),
      this.holdings.hasRows &&
        h("div.book", this.whatIf.view(portfolio), this.#holdingsPanel(portfolio)),
    );
  }

  #holdingsPanel({ name, model, benchmark }) {
    const link = ({ symbol, beta_from: source }) =>
      source && source !== benchmark
        ? h("a", { href: linkTo({ model, symbol: source }) }, symbol)
        : symbol;
    return h(
      "div.stack",
      { id: "holdings", "data-key": `holdings of ${name}` },
      h(
        "header",
        h("h4", "Holdings"),
        this.holdings.poll.failing && h("span.warning", "Not updating"),
        this.holdings.searchBox(),
      ),
      this.holdings.view(holdingColumns(name, link)),
    );
  }
}

/** If the band is kept and another limit is not, the fix is left out, since it is no remedy. */
function advice(portfolio, control) {
  if (portfolio.beta == null || portfolio.target == null) return null;
  if (portfolio.state !== "ok") return hedgeAdvice(portfolio, "To return to target", control);
  const isCalm = worstLimit(portfolio).state === "ok";
  return isCalm && hedgeAdvice(portfolio, "No trade needed. To be exactly on target", control);
}

function headline(portfolio, live) {
  const { target, tolerance } = portfolio;
  const band =
    target == null
      ? "no target"
      : `target ${format.beta(target)} ± ${format.upToSixDecimals(tolerance)}`;
  return h(
    "div",
    h(
      "p.headline",
      mainFigure(portfolio),
      h("span.note", isSleeve(portfolio) ? "dollar beta" : band),
    ),
    h("p.verdict", live ? describeState(portfolio) : "The last figures received, not the present."),
  );
}

/** Splits the change in beta into the parts due to trades, price moves and changed betas. */
function causesPanel({ since, from_beta, change, trades, prices, betas }) {
  const parts = { Trades: trades, "Price moves": prices, "Beta changes": betas, Total: change };
  // The scale has a minimum, so that tiny changes in a steady portfolio do not fill the bars.
  const scale = Math.max(0.05, ...Object.values(parts).map(Math.abs));
  return h(
    "div.causes",
    h("h4", "Why it moved"),
    simpleTable(
      ["Cause", "", "Change"],
      Object.entries(parts).map(([name, part]) => [
        name,
        signedBar(part / scale),
        format.signedThreeDecimals(part),
      ]),
    ),
    h("p.note", `From ${format.beta(from_beta)} at ${format.time(since)}`),
  );
}

/** Lists the holdings that changed the portfolio's beta the most. */
const moversPanel = (explanation) =>
  h(
    "div",
    h("h4", "Top movers"),
    simpleTable(
      ["Symbol", "Mostly", "Change"],
      explanation.movers.map((mover) => [
        mover.symbol,
        mainCause(mover),
        format.signedThreeDecimals(mover.change),
      ]),
    ),
  );

const mainCause = (mover) =>
  ["trades", "prices", "betas"].reduce((a, b) => (Math.abs(mover[b]) > Math.abs(mover[a]) ? b : a));

/** Lists the holdings that add the most to the beta, and warns of any over `max_share`. */
function contributorsPanel({ contributors, max_share: limit }) {
  const overLimit = contributors.filter(({ share }) => limit != null && share > limit);
  return h(
    "div",
    h("h4", "Largest contributors"),
    simpleTable(
      ["Symbol", "Weight", "Beta", "Adds"],
      contributors.map(({ symbol, weight, beta, contribution }) => [
        symbol,
        format.percent(weight),
        format.beta(beta),
        format.signedThreeDecimals(contribution),
      ]),
    ),
    overLimit.map(({ symbol, share }) =>
      h(
        "p.warning",
        `${symbol} is ${format.percent(share)} of the beta, over the limit of ${format.percent(limit)}.`,
      ),
    ),
  );
}
