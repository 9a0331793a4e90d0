// What a report's book could lose in the falls and in the episodes.

import { simpleTable } from "../shared/components.js";
import { h } from "../shared/dom.js";
import * as format from "../shared/format.js";

export function fallTable(scenarios, risk) {
  const residual = risk?.residual_volatility;
  const size = residual == null ? "which is unknown" : `of ${format.percent(residual)} a year`;
  return [
    simpleTable(
      ["Move", "Return", "Gain or loss"],
      scenarios.map((each) => [
        format.percent(each.benchmark_move),
        format.percent(each.return),
        format.integer(each.change),
      ]),
    ),
    h(
      "p.note",
      "This is the market's part alone: each holding moves only by its beta.",
      ` It leaves out the residual volatility, ${size}.`,
    ),
  ];
}

export function episodeTable(episodes, { benchmark }) {
  const dates = (each) => [h("span.whole", `${each.from} to`), " ", h("span.whole", each.to)];
  const table = simpleTable(
    ["Dates", benchmark, "Return", "Gain or loss"],
    episodes.map((each) => [
      dates(each),
      format.percent(each.benchmark_return),
      `${format.percent(each.return)}${each.assumed.length ? "*" : ""}`,
      format.integer(each.change),
    ]),
  );
  return h(
    "div.stack.episodes",
    table,
    h("p.note", "What today's exposures, bought and held, would have returned."),
    episodes.map(doubts),
  );
}

/** What is assumed stays in view, and the notes on single prices open below it. */
function doubts(episode) {
  const { from, to, assumed, return_if_real, notes } = episode;
  if (!notes.length) return null;
  const summary = [
    `${assumed.length ? "* " : ""}${from} to ${to}:`,
    assumed.length > 0 && ` assumed for ${assumed.join(", ")}.`,
    return_if_real != null && ` If all jumps were real, ${format.percent(return_if_real)}.`,
    ` ${format.count(notes.length, "note")}.`,
  ];
  return h(
    "details",
    { open: notes.length <= 3 ? "" : null },
    h("summary.warning", summary),
    notes.map((note) => h("p.note", format.sentence(note))),
  );
}
