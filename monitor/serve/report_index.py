"""The table of portfolios as one HTML file, with a link to each one's page. It has no script."""

from collections.abc import Mapping, Sequence
from html import escape

from monitor.common.overview import OverviewRow, headline
from monitor.serve.report_page import page_start

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_HEADINGS = ("Portfolio", "State", "Beta", "Target", "NAV", "Limits, fix and notes")
_TONES = {"breached": "firing", "no limit": "past"}  # The other states have classes of their own.


def render_index(
    rows: Sequence[OverviewRow], files: Mapping[str, str], notes: Sequence[str], mark: str
) -> str:
    """`files` has each row's page, and `mark` is an element for the head."""
    headings = "".join(f"<th>{heading}</th>" for heading in _HEADINGS)
    body = "\n".join(_row(row, files[row.name]) for row in rows)
    warnings = "".join(f'<p class="problems">Note: {escape(note)}.</p>' for note in notes)
    return f"""{page_start("All portfolios", _POLICY, mark)}
</head>
<body><main class="report index">
<header><h1>All portfolios</h1><span class="note">{escape(headline(rows))}</span></header>
{warnings}
<div class="card"><div class="rows"><table>
<thead><tr>{headings}</tr></thead>
<tbody>
{body}
</tbody>
</table></div></div>
<footer class="note">Made by beta-monitor · This page names every portfolio.</footer>
</main></body>
</html>
"""


def _row(row: OverviewRow, file: str) -> str:
    details = [f"<p>Limit {escape(limit.describe())}</p>" for limit in row.limits_out]
    if row.reason:
        details.append(f"<p>Unknown: {escape(row.reason)}</p>")
    if row.advice:
        details.append(f"<p><strong>{escape(row.advice)}</strong></p>")
    details += [f'<p class="warning">Note: {escape(note)}</p>' for note in row.notes]
    cells = [
        f'<span class="badge {_TONES.get(row.state, row.state)}">{row.state}</span>',
        _beta(row.beta),
        _beta(row.target),
        "-" if row.nav is None else f"{row.nav:z,.0f} {escape(row.currency or '')}",
        "".join(details),
    ]
    link = f'<th><a href="{file}">{escape(row.name)}</a></th>'
    return f"<tr>{link}{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"


def _beta(value: float | None) -> str:
    return "-" if value is None else f"{value:z.2f}"
