// A portfolio's volatility, value at risk and loadings, as both the status page and the report show
// them.

import { signedBar } from "../charts/bar.js";
import { simpleTable } from "../shared/components.js";
import { h } from "../shared/dom.js";
import * as format from "../shared/format.js";

const warning = (text) => h("p.warning", format.sentence(text));
const unknown = (figure, reason) => reason && warning(`${figure}: unknown, because ${reason}`);

export function riskTable(risk, { nav }) {
  const row = (label, share) => [
    label,
    format.fraction(share),
    format.integer(share == null || nav == null ? null : share * nav),
  ];
  return [
    simpleTable(
      ["", "Of NAV", "Amount"],
      [
        row("Volatility, a year", risk.volatility),
        row("Residual volatility, a year", risk.residual_volatility),
        row("Value at risk, one day, 99%", risk.var),
      ],
    ),
    unknown("the volatilities", risk.reason),
    unknown("the value at risk", risk.var_reason),
    risk.notes.map(warning),
  ];
}

export function loadingTable(factors) {
  const scale = Math.max(1, ...factors.map(({ beta }) => Math.abs(beta)));
  return [
    simpleTable(
      ["Factor", "", "Loading", "Std. error"],
      factors.map(({ factor, beta, standard_error }) => [
        factor,
        beta != null && signedBar(beta / scale),
        format.threeDecimals(beta),
        format.threeDecimals(standard_error),
      ]),
    ),
    factors.map(({ factor, reason }) => unknown(factor, reason)),
  ];
}
