// Formats numbers and times as text. An undefined number is shown as a dash, never as a zero.

const NONE = "–";

/** Returns a function that formats a number with this many decimals and a true minus sign. */
function numberFormatter(digits, options) {
  const { format } = new Intl.NumberFormat("en-US", {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
    signDisplay: "negative",
    ...options,
  });
  return (value) => (value == null ? NONE : format(value).replace("-", "−"));
}

/** Returns a function that formats a time in the browser's zone, on a 24-hour clock. */
function timeFormatter(options) {
  const { format } = new Intl.DateTimeFormat("en-US", { hourCycle: "h23", ...options });
  return (value) => (value == null ? NONE : format(new Date(value)));
}

export const integer = numberFormatter(0);
export const oneDecimal = numberFormatter(1);
export const beta = numberFormatter(2);
export const threeDecimals = numberFormatter(3);
export const signedTwoDecimals = numberFormatter(2, { signDisplay: "exceptZero" });
export const signedThreeDecimals = numberFormatter(3, { signDisplay: "exceptZero" });
export const percent = numberFormatter(0, { style: "percent", maximumFractionDigits: 1 });
const tenthsOfPercent = numberFormatter(1, { style: "percent" });
const hundredthsOfPercent = numberFormatter(2, { style: "percent" });
/** Formats a measure such as the value at risk, with two decimals under 10%. */
export const fraction = (value) => (value >= 0.1 ? tenthsOfPercent : hundredthsOfPercent)(value);
export const upToSixDecimals = numberFormatter(0, { maximumFractionDigits: 6 });
const threeDigits = numberFormatter(0, { maximumSignificantDigits: 3 });
const oneDigit = numberFormatter(0, { maximumSignificantDigits: 1 });
// Nothing trades in smaller parts than a bitcoin does.
const isUnder = (value, limit) => Math.abs(value) >= 1e-8 && Math.abs(value) < limit;
/** Formats shares or coins. A few of them keep three digits. */
export const shares = (value) => (isUnder(value, 100) ? threeDigits : integer)(value);
export const contracts = (value) => (isUnder(value, 0.1) ? oneDigit : oneDecimal)(value);
/** Formats a number with its noun, as in "1 share" or "20 shares". */
export const count = (n, noun) => `${shares(n)} ${noun}${shares(n) === "1" ? "" : "s"}`;
/** Gives a message from the daemon a capital letter and a full stop. */
export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;

const DAY = { month: "short", day: "numeric" };
const MINUTE = { hour: "2-digit", minute: "2-digit" };

export const date = timeFormatter({ ...DAY, year: "numeric" });
export const dayAndMinute = timeFormatter({ ...DAY, ...MINUTE });
export const clock = timeFormatter({ ...MINUTE, second: "2-digit" });
export const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;

/** Formats a time of day, with the date before it unless that is today. */
export const time = (value) =>
  value == null || date(value) === date(Date.now())
    ? clock(value)
    : `${date(value)} ${clock(value)}`;
