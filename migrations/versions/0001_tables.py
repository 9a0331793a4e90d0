"""Create the snapshot, alert, recovery and outbox tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

ID = sa.BigInteger().with_variant(sa.Integer, "sqlite")
TIME = sa.DateTime(timezone=True)
FIGURES = "beta target tolerance drift standard_error up down coverage nav dollar_beta"


def numbers(names: str) -> list[sa.Column[float]]:
    return [sa.Column(name, sa.Double) for name in names.split()]


def texts(names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names.split()]


def upgrade() -> None:
    op.create_table(
        "beta_snapshots",
        *texts("model"),
        sa.Column("as_of", TIME, nullable=False),
        *texts("symbol benchmark"),
        sa.Column("observations", sa.Integer, nullable=False),
        *numbers(
            "rolling up down adjusted vasicek ewma welch forecast alpha correlation r_squared"
        ),
        *numbers("standard_error volatility benchmark_volatility unlevered cost_of_equity"),
        sa.PrimaryKeyConstraint("model", "as_of", "symbol"),
    )
    op.create_table(
        "portfolio_snapshots",
        *texts("portfolio"),
        sa.Column("as_of", TIME, nullable=False),
        *texts("model state"),
        sa.Column("reason", sa.Text),
        *numbers(f"{FIGURES} hedge_notional"),
        sa.PrimaryKeyConstraint("portfolio", "as_of"),
    )
    op.create_table(
        "alert_events",
        sa.Column("number", ID, primary_key=True),
        *texts("id portfolio state"),
        sa.Column("at", TIME, nullable=False),
        *texts("model benchmark"),
        *numbers(f"{FIGURES} hedge_notional hedge_shares hedge_contracts"),
        sa.Column("contributors", sa.JSON),
        sa.Column("explanation", sa.JSON),
        sa.UniqueConstraint("id"),
    )
    op.create_index("alert_events_by_portfolio", "alert_events", ["portfolio", "number"])
    op.create_table(
        "instances",
        sa.Column("identity", sa.Text, primary_key=True),
        sa.Column("epoch", sa.BigInteger, nullable=False),
        sa.Column("sequence", sa.BigInteger, nullable=False),
        sa.Column("checkpoint", sa.BigInteger, nullable=False),
        *texts("memo"),
    )
    op.create_table(
        "recovery",
        *texts("identity"),
        sa.Column("sequence", sa.BigInteger, nullable=False),
        *texts("kind"),
        sa.Column("part", sa.Integer, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("checksum", sa.BigInteger, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("identity", "sequence", "kind", "part"),
    )
    if op.get_context().dialect.name == "postgresql":  # compressing would triple the server's work
        op.execute("ALTER TABLE recovery ALTER body SET STORAGE EXTERNAL")
    op.create_table(
        "outbox",
        sa.Column("number", ID, primary_key=True),
        *texts("identity target body"),
        sqlite_autoincrement=True,
    )
