// A box that shows what some trades would do to a portfolio. It changes nothing.

import { get } from "../shared/api.js";
import { h, redraw } from "../shared/dom.js";
import * as format from "../shared/format.js";
import { lastingBreaches, limitChanges } from "./limits.js";
import { comparison, notes } from "./portfolio-figures.js";
import { isOutsideBand, isSleeve } from "./portfolio-state.js";

export class WhatIf {
  #outcome = null; // the last answer, or its `error`
  #asked = 0; // how many questions there have been, so that an overtaken answer is ignored

  constructor(portfolio) {
    this.portfolio = portfolio;
  }

  view({ benchmark }) {
    const onsubmit = (event) => {
      event.preventDefault();
      this.#ask(event.target.querySelector("input").value);
    };
    const field = { "aria-label": "Trades", placeholder: `${benchmark}=-100`, spellcheck: false };
    const { before, after, error } = this.#outcome ?? {};
    return h(
      "div.stack",
      { id: "what-if", "data-key": this.portfolio },
      h("h4", "What if"),
      h("form.what-if", { onsubmit }, h("input", field), h("button", "Try")),
      h("p.note", "Trades as SYMBOL=QUANTITY, with commas between. Nothing is traded or saved."),
      h(
        "div.stack",
        { "aria-live": "polite" },
        error && h("p.warning", format.sentence(error)),
        after && [
          h("p", verdict(after)),
          after.limits.length > 0 && limitChanges(before, after),
          lastingBreaches(after),
          comparison(before, after),
          notes({ notes: [...new Set([...after.notes, ...after.risk.notes])] }),
        ],
      ),
    );
  }

  async #ask(text) {
    const number = ++this.#asked;
    // A comma before a group of three digits separates thousands, and not trades.
    const trades = text.replaceAll("−", "-").replace(/(?<=\d),(?=\d{3}\s*([,.]\d|[,;]|$))/g, "");
    const query = trades.split(/[,;]/).filter((trade) => trade.trim());
    const pairs = [["portfolio", this.portfolio], ...query.map((trade) => ["trade", trade])];
    const failure = (error) => ({ error: error.status ? error.message : "there is no answer" });
    const outcome = query.length ? await get("what-if", pairs).catch(failure) : null;
    if (number === this.#asked) this.#outcome = outcome;
    redraw();
  }
}

function verdict(after) {
  if (after.beta == null && !isSleeve(after)) return `The beta would be unknown: ${after.reason}.`;
  const prices = `the prices of ${format.time(after.as_of)}`;
  if (after.target == null) return `At ${prices}.`;
  return `It would be ${isOutsideBand(after) ? "outside" : "inside"} its band, at ${prices}.`;
}
