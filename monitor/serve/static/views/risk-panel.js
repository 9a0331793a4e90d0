// Polls the risk of the portfolio whose card is open, and shows it.

import { get, Poll } from "../shared/api.js";
import { h } from "../shared/dom.js";
import { loadingTable, riskTable } from "./risk-figures.js";

export class RiskPanel {
  constructor(portfolio) {
    this.poll = new Poll(
      () => get("risk", { portfolio }),
      () => 30_000,
    );
  }

  view(portfolio) {
    const { data: risk, failing } = this.poll;
    const section = (...parts) => h("div.risk", { id: "risk" }, parts);
    const lacking = (words) => section(h("div", h("h4", "Risk"), h("p.warning", words)));
    if (portfolio.beta == null) return lacking("Unknown while there is no beta.");
    if (failing) return lacking("Not known now: the daemon is busy, or does not answer.");
    if (!risk) return null;
    return section(
      h("div", h("h4", "Risk"), riskTable(risk, portfolio)),
      risk.factors.length > 0 &&
        h("div", h("h4", `Loadings beside ${portfolio.benchmark}`), loadingTable(risk.factors)),
    );
  }
}
