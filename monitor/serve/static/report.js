// The entry point of the page that `report --html` writes. It draws the document inside that page:
// `portfolio`, `holdings`, `history`, `risk`, `factors`, `scenarios`, `episodes`, `scenario_notes`,
// `band`, `before`, `trades`, `warnings`,
// `interval`, `window`, `book_from`, `identity`, `prices_as_of` and
// `prices_note`. With no `band`, the user gave no target, and no trade is advised.

import { Timeline } from "./charts/timeline.js";
import { badge, emptyState } from "./shared/components.js";
import { h, patch } from "./shared/dom.js";
import * as format from "./shared/format.js";
import { Table } from "./shared/table.js";
import { exactly } from "./views/fix.js";
import { holdingColumns, holdingKey } from "./views/holding-columns.js";
import { hasMoreThanBand, limitChanges, limitPositions } from "./views/limits.js";
import {
  comparison,
  figures,
  hedgeAdvice,
  mainFigure,
  notes,
  tradeWarnings,
} from "./views/portfolio-figures.js";
import { isOutsideBand, isSleeve, SLEEVE_REMARK } from "./views/portfolio-state.js";
import { episodeTable, fallTable } from "./views/report-risk.js";
import { loadingTable, riskTable } from "./views/risk-figures.js";

const report = JSON.parse(document.getElementById("document").textContent);
const { portfolio, holdings, history, band, before, trades, warnings = [] } = report;
const { risk, factors, scenarios, episodes = [], scenario_notes = [] } = report;
const timeline = new Timeline({ beta: "Beta" });
const table = new Table({ noun: "holdings", sortBy: "-contribution", key: holdingKey });

const panel = (title, ...content) => h("div.card", h("h2", title), content);

function overview() {
  const { beta, reason } = portfolio;
  const sleeve = isSleeve(portfolio);
  const shownElsewhere = [...(risk?.notes ?? []), ...warnings];
  const caption = `${sleeve ? "dollar beta" : "beta"} against ${portfolio.benchmark}`;
  const rows = history.map((row) => ({ ...row, target: band?.target, tolerance: band?.tolerance }));
  return h(
    "div.card.overview",
    h(
      "div.stack",
      h(
        "p.headline",
        mainFigure(portfolio),
        h("span.note", caption, before && ", after the trades"),
      ),
      reason && h("p", sleeve ? SLEEVE_REMARK : format.sentence(reason)),
      tradeWarnings(warnings),
      band && bandSummary(),
      figures(portfolio, Boolean(band)),
      beta != null &&
        (band
          ? hedgeAdvice(portfolio, `To bring the beta to ${format.beta(band.target)}`)
          : h("p.note", "It has no target, so no trade is advised.")),
      whichBook(),
      notes({ notes: portfolio.notes?.filter((note) => !shownElsewhere.includes(note)) }),
    ),
    !sleeve &&
      h(
        "figure.timeline",
        h("figcaption", h("h4", "Beta over time, at today's holdings")),
        rows.length ? timeline.view({ rows }) : emptyState("No history", "The beta is unknown."),
      ),
  );
}

/** Says which book the report is of. Trades that are only tried are not among its fills. */
function whichBook() {
  const origin = (before ?? portfolio).book;
  if (!origin) return null;
  const moment = (time) => `${format.date(time)} ${format.clock(time)}`;
  const sources = {
    database: `in force, from the database (${report.identity})`,
    configuration: "from the configuration alone, not from a database",
    positions: "from a positions file",
  };
  let words = origin.source === "broker" ? "a published statement" : "the configured statement";
  if (report.book_from === "positions") words = "the statement";
  if (origin.is_dated) words += ` of ${moment(origin.as_of)}`;
  else if (origin.as_of) words += ` with no date, taken as of ${moment(origin.as_of)}`;
  if (origin.fills) {
    words += `, and ${format.count(origin.fills, "fill")} up to ${moment(origin.last_fill)}`;
  }
  return h("p.note", `Book ${sources[report.book_from]}: ${words}.`);
}

const bandSummary = () =>
  h(
    "p",
    portfolio.beta != null &&
      (isOutsideBand(portfolio) ? badge("firing", "outside") : badge("ok", "inside")),
    ` The band is ${format.beta(band.target)} ± ${format.upToSixDecimals(band.tolerance)}.`,
    ` The beta was outside it ${format.percent(band.share_outside)} of the time,`,
    ` which would have raised ${format.count(band.alerts, "alert")}.`,
  );

function tradesPanel() {
  const describe = ([symbol, size]) => {
    const number = parseFloat(size); // a share of the NAV is text, such as "-11%"
    const unit = typeof size === "string" ? "% of NAV in" : "";
    return `${number < 0 ? "sell" : "buy"} ${exactly(Math.abs(number))}${unit} ${symbol}`;
  };
  return panel(
    "The trades",
    h("p", format.sentence(`${Object.entries(trades).map(describe).join(", ")}, settled in cash`)),
    comparison(before, { ...portfolio, risk: before.risk && risk }, Boolean(band)),
    hasMoreThanBand(portfolio) && limitChanges(before, portfolio),
  );
}

function draw() {
  const about = [
    `${portfolio.estimator} beta`,
    `${format.count(report.window, "bar")} of ${report.interval}`,
    report.prices_as_of && `prices of ${report.prices_as_of.slice(0, 10)}`,
    portfolio.as_of && `as of ${format.date(portfolio.as_of)} ${format.clock(portfolio.as_of)}`,
  ];
  const main = h(
    "main.report",
    h("header", h("h1", portfolio.name), h("span.note", about.filter(Boolean).join(" · "))),
    report.prices_note && h("p.problems", format.sentence(report.prices_note)),
    overview(),
    hasMoreThanBand(portfolio) &&
      panel(before ? "Limits, after the trades" : "Limits", limitPositions(portfolio)),
    h(
      "div.cards",
      before && tradesPanel(),
      risk && panel("Risk", riskTable(risk, portfolio)),
      scenarios.length > 0 &&
        panel(`If ${portfolio.benchmark} moves: the market's part`, fallTable(scenarios, risk)),
      risk?.factors.length > 0 &&
        panel(`Loadings beside ${portfolio.benchmark}`, loadingTable(risk.factors)),
      factors.length > 0 && panel("Loadings on the file's factors", loadingTable(factors)),
    ),
    episodes.length + scenario_notes.length > 0 &&
      panel(
        "Episodes",
        episodes.length > 0 && episodeTable(episodes, portfolio),
        notes({ notes: scenario_notes }),
      ),
    holdings.length > 0 && panel("Holdings", table.view(holdingColumns(portfolio.name), holdings)),
    h("footer.note", `Made by beta-monitor · times in ${format.zone}`),
  );
  patch(document.body, h("body", main));
}

addEventListener("redraw", draw);
draw();
