// A box that shows what some trades would do to a portfolio. It changes nothing.

import { get } from "../shared/api.js";
import { h, redraw } from "../shared/dom.js";
import * as format from "../shared/format.js";
import { fixAsTrades } from "./fix.js";
import { lastingBreaches, limitChanges } from "./limits.js";
import { comparison, notes, tradeWarnings } from "./portfolio-figures.js";
import { isOutsideBand, isSleeve } from "./portfolio-state.js";

export class WhatIf {
  #outcome = null; // the last answer, or its `error`
  #asked = 0; // how many questions there have been, so that an overtaken answer is ignored

  constructor(portfolio) {
    this.portfolio = portfolio;
  }

  /** A button that tries the portfolio's fix, and leaves its trades in the box to be changed. */
  fixButton({ fix, benchmark, drift }) {
    const onclick = () => {
      const trades = fix ? fixAsTrades(fix) : [`${benchmark}=${(-100 * drift).toFixed(2)}%`];
      const box = document.getElementById("what-if");
      box?.scrollIntoView();
      if (box) box.querySelector("input").value = trades.join("; ");
      this.#ask(trades);
    };
    return h("button", { onclick }, "Check this fix");
  }

  view({ benchmark }) {
    const onsubmit = (event) => {
      event.preventDefault();
      this.#ask(splitTrades(event.target.querySelector("input").value));
    };
    const field = { "aria-label": "Trades", placeholder: `${benchmark}=-100`, spellcheck: false };
    const { before, after, warnings, error } = this.#outcome ?? {};
    return h(
      "div.stack",
      { id: "what-if", "data-key": this.portfolio },
      h("h4", "What if"),
      h("form.what-if", { onsubmit }, h("input", field), h("button", "Try")),
      h(
        "p.note",
        "Trades as SYMBOL=QUANTITY, or SYMBOL=5% of the NAV, with commas between. ",
        "Nothing is traded or saved.",
      ),
      h(
        "div.stack",
        { "aria-live": "polite" },
        error && h("p.warning", format.sentence(error)),
        after && [
          h("p", verdict(after)),
          tradeWarnings(warnings),
          after.limits.length > 0 && limitChanges(before, after),
          lastingBreaches(after),
          comparison(before, after),
          notes({ notes: otherNotes(after, warnings) }),
        ],
      ),
    );
  }

  async #ask(trades) {
    const number = ++this.#asked;
    const pairs = [["portfolio", this.portfolio], ...trades.map((trade) => ["trade", trade])];
    const failure = (error) => ({ error: error.status ? error.message : "there is no answer" });
    const outcome = trades.length ? await get("what-if", pairs).catch(failure) : null;
    if (number === this.#asked) this.#outcome = outcome;
    redraw();
  }
}

function splitTrades(text) {
  // A comma before a group of three digits separates thousands, and not trades.
  const trades = text.replaceAll("−", "-").replace(/(?<=\d),(?=\d{3}\s*([,.]\d|[,;]|$))/g, "");
  return trades.split(/[,;]/).filter((trade) => trade.trim());
}

const otherNotes = (after, warnings) =>
  [...new Set([...after.notes, ...after.risk.notes])].filter((note) => !warnings.includes(note));

function verdict(after) {
  if (after.beta == null && !isSleeve(after)) return `The beta would be unknown: ${after.reason}.`;
  const prices = `the prices of ${format.time(after.as_of)}`;
  if (after.target == null) return `At ${prices}.`;
  return `It would be ${isOutsideBand(after) ? "outside" : "inside"} its band, at ${prices}.`;
}
